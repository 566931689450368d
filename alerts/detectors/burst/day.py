"""One day of one DMA, set against its baseline."""

import math
from dataclasses import dataclass, field

import numpy as np

from alerts.detectors.burst.baseline import Baseline
from alerts.incident import Incident
from analytics.signals.robust import is_known, zeroed
from telemetry.clock import DAY, HOUR
from telemetry.readings import Flags, Floats, Times

STEP_KINDS = ("burst", "boundary_valve")
REFERENCE_DAYS = 5
"""A rise is measured from the level of so many days before it."""
LEAST_REFERENCE_HOURS = 12
DAYS_SEEN = REFERENCE_DAYS + 2 + 1
"""The reference, the longest window of evidence, and the day itself."""
NIGHT_HOURS = (1, 5)
FIRM_AFTER_MS = 3 * DAY
"""Until then, a burst's flow is a rough figure, and is measured again each midnight."""


@dataclass
class Day:
    """A day's inflow with what is expected of it, in L/s.

    From `starts` on, the arrays run slot by slot over `DAYS_SEEN` days, of which this day is the last.
    """

    baseline: Baseline
    days_learnt: int
    like_days: int
    """How many working days it has learnt from, or rest days if it is one."""
    slot_ms: int
    levels: Floats
    """`level` for all the days learnt from and this one, a row for each."""
    night_levels: Floats
    """The median of each of those rows in the night."""
    is_adjusted: Flags
    """For each of those rows: whether a known flow, or much for pressure, has been taken off."""
    starts: Times
    inflow: Floats
    expected: Floats
    """The inflow with no new burst. NaN during planned work, outages and the refilling after them."""
    level: Floats
    """The inflow less the day's shape, known flows and the effect of pressure."""
    weight: Floats
    """1 / variance, and 0 where the level is unknown."""
    doubt: Floats
    """The part of that variance that is no everyday noise: young bursts and weekly habits."""
    habit: Floats
    """By how much this time of the week has at least twice lately been above the usual."""
    use: Floats
    """What customers are expected to draw."""
    pressure_effect: Floats
    pressure_change_m: Floats
    shape: Floats
    holiday_shift: Floats
    """How the inflow would differ if a working day were a holiday, or a holiday were worked."""
    per_hour: int = field(init=False)
    first_slot: int = field(init=False)
    """The first slot of the day itself."""

    def __post_init__(self) -> None:
        self.per_hour = HOUR // self.slot_ms
        self.first_slot = len(self.starts) - 24 * self.per_hour

    def slot_at(self, time_ms: int) -> int:
        """The first slot that starts at this time or later."""
        return int(self.starts.searchsorted(time_ms))

    def end_ms(self, end: int) -> int:
        """When the slots before `end` are over."""
        return int(self.starts[end - 1]) + self.slot_ms

    def mean(self, values: Floats, start: int, end: int) -> float:
        """The mean of these slots, in which the quiet hours count most. NaN if none is known."""
        values, weight = values[start:end], self.weight[start:end]
        if math.isnan(weighted := values @ weight):
            weight = weight * is_known(values)
            weighted = zeroed(values) @ weight
        return float(weighted / total) if (total := np.add.reduce(weight)) else np.nan

    def level_before(self, slot: int) -> float:
        """The mean level of the reference days that end at this slot, or after a gap of those before it."""
        first = max(slot - REFERENCE_DAYS * 24 * self.per_hour, 0)
        if np.count_nonzero(self.weight[first:slot]) < LEAST_REFERENCE_HOURS * self.per_hour:
            return self.baseline.level
        return self.mean(self.level, first, slot)

    def excess_with(self, incident: Incident) -> Floats:
        """The level above that before an incident, with the incident's flow put back."""
        own_lps = (incident.flow_lps or 0) * (self.starts >= incident.onset_ms)
        return self.level + own_lps - (incident.normal_lps or 0)

    def change_point(self, excess: Floats, first: int, end: int) -> int:
        """The slot from which `excess` has most clearly been above zero."""
        weight = self.weight[first:end][::-1]
        evidence = (zeroed(excess[first:end])[::-1] * weight).cumsum()
        return end - 1 - int((evidence / np.sqrt(weight.cumsum() + 1e-30)).argmax())
