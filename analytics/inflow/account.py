"""The account of a DMA's steps, up and down. Bursts, repairs, drops and returns are read from it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from analytics.inflow.tuning import Tuning

Verdict = Literal["possible", "confirmed", "reads_low", "was_demand", "passed"]
"""`reads_low` is a fall by a part of all flow, as of a failing meter. It repairs no burst.

The last two withdraw a step: a change of use explains it, or the nights do not bear it out.
"""


@dataclass(frozen=True, slots=True)
class Step:
    """One entry of the account: a step of the level, as it was known at `entered_ms`."""

    onset_ms: int
    found_ms: int
    entered_ms: int
    flow_lps: float
    """Negative for a fall."""
    new_lps: float
    """The size of the part that undoes no earlier step: a burst if it rose, a drop if it fell."""
    before_lps: float
    """The level before it."""
    mean_lps: float
    """The DMA's mean inflow then."""
    pressure_m: float | None = None
    """The usual night pressure then, at which its flows hold."""
    verdict: Verdict = "possible"
    is_firm: bool = False
    """It is measured no more."""
    is_rest: bool = False
    """It is what a repair has left of a burst, and no step of the level itself."""
    undone_ms: int | None = None
    """The onset of the step that undid it."""

    @property
    def is_rise(self) -> bool:
        return self.flow_lps > 0

    @property
    def is_withdrawn(self) -> bool:
        return self.verdict in ("was_demand", "passed")

    @property
    def is_in_force(self) -> bool:
        """Whether it is a burst or a drop that has been neither withdrawn nor undone."""
        return self.new_lps > 0 and not self.is_withdrawn and self.undone_ms is None

    @property
    def normal_lps(self) -> float:
        """The level from which its new part departs."""
        new_lps = self.new_lps if self.is_rise else -self.new_lps
        return self.before_lps + self.flow_lps - new_lps


def are_alike(one_lps: float, other_lps: float, tuning: Tuning) -> bool:
    """Whether two flows have the same sign and about the same size."""
    return one_lps != 0 and tuning.least_match < other_lps / one_lps < 1 / tuning.least_match


def last_at_each_time(entries: Iterable[Step]) -> list[Step]:
    """The entries, without those that another of the same step and time supersedes."""
    return list({(entry.onset_ms, entry.entered_ms): entry for entry in entries}.values())


class Account:
    """The entries in order of time. None is ever changed: a later entry of a step supersedes it.

    So the account can be taken back to any time, and worked forward again from there.
    """

    def __init__(self, entries: Iterable[Step] = ()) -> None:
        self.entries: list[Step] = []
        self._latest: dict[int, Step] = {}
        for entry in entries:
            self.enter(entry)

    @property
    def steps(self) -> list[Step]:
        """The latest entry of each step, in order of onset."""
        return [self._latest[onset_ms] for onset_ms in sorted(self._latest)]

    @property
    def bursts(self) -> list[Step]:
        """The rises that are in force."""
        return [step for step in self.steps if step.is_rise and step.is_in_force]

    def lasting_falls(self, standing_ms: int) -> list[Step]:
        """The confirmed falls that no return has undone, but for the repairs of bursts.

        A burst that had run for `standing_ms` had become the DMA's level, so its repair counts.
        """
        return [
            fall
            for fall in self.steps
            if not fall.is_rise
            and fall.verdict == "confirmed"
            and fall.undone_ms is None
            and (
                fall.new_lps > 0
                or any(fall.onset_ms - b.onset_ms > standing_ms for b in self.undone_by(fall))
            )
        ]

    def undone_by(self, step: Step) -> list[Step]:
        return [other for other in self.steps if other.undone_ms == step.onset_ms]

    def __getitem__(self, onset_ms: int) -> Step:
        return self._latest[onset_ms]

    def __contains__(self, onset_ms: int) -> bool:
        return onset_ms in self._latest

    def enter(self, step: Step) -> None:
        self.entries.append(step)
        self._latest[step.onset_ms] = step

    def amend(self, step: Step, time_ms: int, **changes: Any) -> None:
        """Enter a step anew with these changes."""
        self.enter(replace(self[step.onset_ms], entered_ms=time_ms, **changes))

    def take_back(self, time_ms: int) -> None:
        """Forget what was entered after this time."""
        self.entries = [entry for entry in self.entries if entry.entered_ms <= time_ms]
        self._latest = {entry.onset_ms: entry for entry in self.entries}
