"""A simulated town with overlapping leaks.

It has ten DMAs with pressure loggers, for a year. Each gets a new leak every 12 days or so, which
runs for 5 to 40.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchmarks.bursts.detector import Told, told_of
from benchmarks.bursts.outcomes import raised_after
from benchmarks.bursts.planting import IN_TIME_MS, Size
from benchmarks.bursts.scores import Delay, Share, delay_of, share_of, size_name
from nightflow.operations.replay import replay
from simulators.town import Town
from simulators.zone import Burst
from telemetry.clock import DAY, HOUR, MINUTE
from telemetry.readings import Series, Times
from telemetry.site import Site

_NAMES = [f"d{number}" for number in range(10)]
_SHARES = (0.1, 0.2, 0.4)
_SEED = 101
_START_MS = 20_000 * DAY


@dataclass(frozen=True)
class LeaksFound:
    """The leaks of one size that were told within 48 hours."""

    found: Share
    found_after: Delay | None


@dataclass(frozen=True)
class TownScore:
    by_size: dict[str, LeaksFound]
    other_bursts: float
    """Burst alerts for each DMA and year that found no leak, or found it late."""


class _Leak(NamedTuple):
    dma: str
    share: float
    onset_ms: int


def score_town() -> TownScore:
    site = _site()
    town = Town(site)
    times = _START_MS + np.arange(0, 365 * DAY, 15 * MINUTE)
    leaks = _add_leaks(town, times)
    alerts = _burst_alerts(
        site, {name: Series(times, town.values(name, times)) for name in site.channels}
    )
    by_size = {}
    for share in _SHARES:
        delays_h = [_delay_h(leak, alerts[leak.dma]) for leak in leaks if leak.share == share]
        by_size[size_name(Size(share))] = LeaksFound(
            found=share_of([hours is not None for hours in delays_h]),
            found_after=delay_of([hours for hours in delays_h if hours is not None]),
        )
    raised = sum(len(own) for own in alerts.values())
    explained = sum(size.found.count for size in by_size.values())
    return TownScore(by_size, (raised - explained) / len(_NAMES))


def _site() -> Site:
    channels = {"flow": {"unit": "L/s"}, "pressure": {"unit": "m"}}
    devices = [{"id": name, "channels": channels} for name in _NAMES]
    dmas = [
        {"id": name, "inlets": [f"{name}.flow"], "zone_pressure": [f"{name}.pressure"]}
        for name in _NAMES
    ]
    return Site.model_validate({"timezone": "Europe/Madrid", "device": devices, "dma": dmas})


def _add_leaks(town: Town, times: Times) -> list[_Leak]:
    """Give each zone its noise and, after three sound weeks, its leaks."""
    chance = np.random.default_rng(_SEED)
    leaks = []
    for name, zone in town.zones.items():
        zone.noise = 0.1
        mean_lps = zone.state(times).inflow_lps.mean()
        onset_ms = int(times[0]) + 21 * DAY
        while True:
            onset_ms += int(chance.uniform(3, 21) * DAY)
            if onset_ms >= times[-1] - IN_TIME_MS:
                break
            share = chance.choice(_SHARES)
            end_ms = onset_ms + int(chance.uniform(5, 40) * DAY)
            zone.bursts.append(Burst(onset_ms, share * mean_lps, end_ms))
            leaks.append(_Leak(name, share, onset_ms))
    return leaks


def _burst_alerts(site: Site, series: dict[str, Series]) -> dict[str, list[Told]]:
    replayed = replay(site, series)
    by_dma: dict[str, list[Told]] = {name: [] for name in _NAMES}
    for alert in replayed.alerts:
        public = alert.to_json(site)
        if public["kind"] == "burst":
            by_dma[public["dma"]].append(told_of(public, replayed.end_ms))
    return by_dma


def _delay_h(leak: _Leak, alerts: list[Told]) -> float | None:
    in_time = raised_after(alerts, leak.onset_ms, IN_TIME_MS)
    if not in_time:
        return None
    return (min(alert.raised_ms for alert in in_time) - leak.onset_ms) / HOUR
