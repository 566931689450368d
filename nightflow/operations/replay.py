"""Runs the daemon's engine over readings in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json
from threadpoolctl import threadpool_limits

from alerts.alert import Alert
from alerts.detectors.gaps import gaps
from alerts.judging.progress import Progress as DetectorProgress
from alerts.judging.progress import ProgressStore
from alerts.store import AlertStore
from analytics.nights.record import Night
from analytics.nights.store import NightStore
from analytics.signals.step_function import held
from collector.files.channels import load_file
from collector.files.reader import Progress
from nightflow.operations.engine import Engine
from telemetry.errors import InputError
from telemetry.readings import EMPTY, Series
from telemetry.site import Site, load_site
from telemetry.storage.database import Database
from telemetry.storage.interface import MemorySource
from telemetry.storage.state import open_state
from telemetry.tables.options import ReadOptions


@dataclass(frozen=True)
class ReplayResult:
    """What `nightflow.replay` returns: plain lists, as in the command's JSON."""

    nights: list[dict[str, Any]]
    alerts: list[dict[str, Any]]
    learning: list[str]
    smallest_burst: dict[str, dict[str, float | None]]
    read: list[str]
    warnings: list[str]

    def __repr__(self) -> str:
        counts = (f"{len(items)} {name}" for name, items in vars(self).items())
        return f"<replay: {', '.join(counts)}>"


class Replay(NamedTuple):
    """The readings that were replayed, and a state in memory that holds their nights and alerts."""

    site: Site
    source: MemorySource
    state: Database
    end_ms: int
    warnings: Sequence[str] = ()
    file: Path | None = None
    account: Sequence[str] = ()
    """How the file was read."""

    @property
    def nights(self) -> list[Night]:
        return [night for dma in self.site.dmas for night in NightStore(self.state).between(dma.id)]

    @property
    def alerts(self) -> list[Alert]:
        """The oldest first."""
        return AlertStore(self.state).search()[::-1]

    @property
    def learning(self) -> list[str]:
        """The DMAs with too little history to know their week."""
        return [dma for dma, progress in self.progress.items() if progress.is_learning]

    @property
    def progress(self) -> dict[str, DetectorProgress]:
        """How far the detectors have come, by DMA."""
        return ProgressStore(self.state).all()

    def to_json(self) -> dict[str, Any]:
        return {
            "nights": [night.to_json() for night in self.nights],
            "alerts": [alert.to_json(self.site) for alert in self.alerts],
            "learning": self.learning,
            "smallest_burst": {dma: each.findable_json() for dma, each in self.progress.items()},
            "read": list(self.account),
        }

    def result(self) -> ReplayResult:
        """The same as plain lists and dicts, with None for a number that is not finite."""
        plain = from_json(to_json(self.to_json(), inf_nan_mode="null"))
        return ReplayResult(**plain, warnings=list(self.warnings))


def replay_file(
    file: Path,
    config: Path | None,
    timezone: str | None,
    options: ReadOptions,
    progress: Progress = lambda _: None,
) -> Replay:
    """Read an export and replay it. With no site file, each flow column is a DMA."""
    if config and timezone:
        raise InputError("give --config or --timezone, not both: the site file has its own zone")
    site_or_zone = load_site(config, offline=True) if config else timezone
    loaded = load_file(file, site_or_zone, options, progress)
    replayed = replay(loaded.site, dict(loaded.series))
    warnings = loaded.remarks.warnings
    for dma in loaded.site.dmas:
        absent = [name for name in dma.channels if len(loaded.series.get(name, EMPTY).times) == 0]
        if absent:
            warnings.append(f"DMA {dma.id} has no readings of {', '.join(absent)}")
    if not any(NightStore(replayed.state).latest(dma.id, 1) for dma in loaded.site.dmas):
        warnings.append("no DMA has a whole night in this file")
    return replayed._replace(warnings=warnings, file=file, account=loaded.account)


def replay(site: Site, series: Mapping[str, Series], state: Database | None = None) -> Replay:
    """Work out the nights and alerts of these readings.

    The clock runs until the last reading stops holding.
    """
    end_ms = max(int(held(readings).edges[-1]) for readings in series.values())
    source = MemorySource(series)
    state = state or open_state(None)
    spans = {name: source.span(name) for name in series}
    changes = {name: span for name, span in spans.items() if span}
    # On matrices as small as ours, threads only wait for each other. A notebook has them on.
    with threadpool_limits(1, "blas"):
        Engine(site, source, state, replaying=True).advance(end_ms, changes)
    AlertStore(state).record(gaps(site, series, end_ms), None)
    return Replay(site, source, state, end_ms)
