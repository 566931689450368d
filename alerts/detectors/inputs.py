"""What a detector is given."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from alerts.history import History
from alerts.incident import Incident
from analytics.signals.dma_series import DmaSeries
from telemetry.readings import Span
from telemetry.site import Dma, Site


class DmaContext(NamedTuple):
    """A DMA's recent weeks, with the settings that it takes to judge them."""

    site: Site
    dma: Dma
    history: History
    n1: float
    excluded: Sequence[Span] = ()
    """Planned work and outages, which say nothing of bursts."""


class DetectorInput(NamedTuple):
    """One DMA that has new readings, and what has been found in it so far."""

    context: DmaContext
    signals: DmaSeries
    """The readings themselves, from a day before `since_ms` up to the clock."""
    since_ms: int
    """Readings are new or changed from here on."""
    known: list[Incident]
    neighbours: Callable[[], Iterable[DmaContext]]


Detector = Callable[[DetectorInput], list[Incident]]
"""Returns the incidents that are new or have changed."""
