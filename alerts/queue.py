"""Which DMAs wait to be judged, and in what order."""

from collections.abc import Mapping

import numpy as np

from alerts.history import History
from analytics.signals.robust import is_known
from telemetry.clock import DAY
from telemetry.data_folder.arrivals import Latest
from telemetry.readings import Span, overall
from telemetry.site import Dma, Site


class JudgingQueue:
    """The DMAs that wait for the detectors, with the likeliest burst first.

    A DMA is judged once a slot, however often its devices report.
    """

    def __init__(self, site: Site, histories: Mapping[str, History]) -> None:
        self._site = site
        self._histories = histories
        self._readers: dict[str, list[Dma]] = {}
        for dma in site.dmas:
            for name in dma.channels:
                self._readers.setdefault(name, []).append(dma)
        self._since: dict[str, int] = {}
        self._urgency: dict[str, float] = {}

    def __len__(self) -> int:
        return len(self._since)

    def add(self, changes: Mapping[str, Span]) -> list[Dma]:
        """Queue the DMAs to which these changed channels give something new, and return them."""
        touched = {dma.id: dma for name in changes for dma in self._readers.get(name, ())}
        due = []
        for dma in touched.values():
            changed = overall(changes.get(name) for name in dma.channels)
            if changed and self._is_due(
                dma, changed, overall(changes.get(name) for name in dma.meters)
            ):
                self._since[dma.id] = min(
                    changed.first_ms, self._since.get(dma.id, changed.first_ms)
                )
                due.append(dma)
        return due

    def rank(self, dmas: list[Dma], latest: Mapping[str, Latest]) -> None:
        """Set each DMA's urgency, by how far its newest inflow is above that of a day earlier."""
        for dma in dmas:
            history, readings = (
                self._histories.get(dma.id),
                [latest.get(name) for name in dma.inlets],
            )
            if history and (known := [reading for reading in readings if reading]):
                flow = history.tables["flow"]
                row, column = divmod(
                    (known[0].time_ms - DAY - history.start_ms) // history.slot_ms, flow.shape[1]
                )
                if 0 <= row < len(flow) and is_known(before := float(flow[row, column])):
                    rise = sum(reading.value for reading in known) - before
                    self._urgency[dma.id] = rise / (abs(float(np.fmax.reduce(flow[row]))) + 1)

    def first(self, count: int) -> list[tuple[Dma, int]]:
        """The `count` most urgent DMAs, each with the time from which its readings have changed."""
        names = sorted(self._since, key=lambda name: -self._urgency.get(name, 0))[:count]
        return [(self._site.dma(name), self._since[name]) for name in names]

    def done(self, dma: Dma) -> None:
        del self._since[dma.id]

    def _is_due(self, dma: Dma, changed: Span, metered: Span | None) -> bool:
        history = self._histories.get(dma.id)
        if history is None or dma.id in self._since:
            return True
        is_late = changed.first_ms < history.seen_ms - 2 * history.slot_ms
        completes_slot = (
            metered and metered.last_ms + history.lead_ms >= history.through_ms + history.slot_ms
        )
        return bool(
            is_late or completes_slot or changed.last_ms >= history.seen_ms + history.slot_ms
        )
