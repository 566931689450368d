"""What a detector is shown."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from alerts.detectors.burst.day import Subject
from alerts.incident import Incident
from analytics.signals.dma_series import District


class Scene(NamedTuple):
    subject: Subject
    district: District
    """The readings themselves, from a day before `since_ms` up to the clock."""
    since_ms: int
    """Readings are new or changed from here on."""
    known: list[Incident]
    neighbours: Callable[[], Iterable[Subject]]


Detector = Callable[[Scene], list[Incident]]
"""Returns the incidents that are new or have changed."""
