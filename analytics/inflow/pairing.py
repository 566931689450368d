"""Which steps undo which. A fall that undoes a burst is its repair; a rise that undoes a fall, a return."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from analytics.inflow.account import Account, Step, are_alike
from analytics.inflow.day import Day
from analytics.inflow.model import sums_to_the_end
from analytics.signals.robust import median
from telemetry.clock import DAY, END_OF_TIME, HOUR
from telemetry.readings import Span

# With more open bursts, a fall undoes one of them or all.
_MOST_COMBINED = 8


def is_repaired(onset_ms: int, repairs: Sequence[Span]) -> bool:
    """Whether a recorded repair explains a fall at this time."""
    return any(repair.first_ms <= onset_ms <= repair.last_ms for repair in repairs)


class Pairing:
    """Enters steps in an account together with what they undo."""

    def __init__(self, account: Account, day: Day, repairs: Sequence[Span]) -> None:
        self._account = account
        self._day = day
        self._tuning = day.tuning
        self._repairs = repairs

    def enter(self, step: Step) -> None:
        """A rise is paired at once, as that decides whether it is told. A fall waits for its verdict."""
        if step.is_rise:
            self._enter_rise(step)
        else:
            self._enter_fall(step)

    def check_against_the_nights(self, time_ms: int) -> None:
        """Undo the bursts and drops that the last nights no longer show.

        A step back may be too small or too slow for the model to find.
        """
        for fall in self._falls_to_return_from(time_ms):
            if fall.verdict != "possible":
                level_lps = self._level_since(fall.found_ms, time_ms)
                beyond_lps = level_lps - self._normal_lps(fall)
                if beyond_lps > -self._slack_lps(fall):
                    self._return_from(fall, time_ms - 2 * DAY, beyond_lps, time_ms)
        self._check_bursts(time_ms)

    # Rises.

    def _enter_rise(self, rise: Step) -> None:
        """Its new part is what no return from an earlier fall explains.

        A sharp rise that stops well short of the old level is a new leak after a repair.
        """
        new_lps = rise.flow_lps
        for fall in self._falls_to_return_from(rise.onset_ms):
            slack_lps = self._slack_lps(fall)
            to_go_lps = self._normal_lps(fall, rise.onset_ms) - rise.before_lps
            if to_go_lps < slack_lps / 2:
                continue  # the level was back already
            if rise.flow_lps > rise.mean_lps and fall.is_firm and fall.verdict != "reads_low":
                continue  # too much to overlook
            beyond_lps = rise.flow_lps - to_go_lps
            # The season may have moved the level meanwhile, so a like size will do too.
            is_alike = are_alike(rise.flow_lps, fall.new_lps, self._tuning)
            if fall.verdict == "reads_low":
                is_alike = self._is_the_meter_recovering(rise, to_go_lps)
            if is_alike or beyond_lps > -slack_lps:
                beyond_lps -= self._return_from(fall, rise.onset_ms, beyond_lps, rise.entered_ms)
                is_beyond = beyond_lps > max(slack_lps, self._day.least_step_lps) and not is_alike
                new_lps = min(new_lps, beyond_lps if is_beyond else 0)
            elif not self._is_sharp(rise) or (fall.undone_ms and not rise.new_lps):
                new_lps = 0
        self._account.enter(replace(rise, new_lps=new_lps))

    def _is_the_meter_recovering(self, rise: Step, to_go_lps: float) -> bool:
        """Whether a rise is no more than that part of yesterday's peak which the night lacks."""
        if rise.before_lps <= 0:
            return True
        peak_lps = np.nanmax(self._day.inflow[self._day.window[-2]])
        return bool(rise.flow_lps < to_go_lps / rise.before_lps * peak_lps)

    def _is_sharp(self, rise: Step) -> bool:
        """Whether most of a rise came at once. That takes two days to show, unless it was found at once."""
        if self._was_plain(rise):
            return True
        if rise.entered_ms - rise.onset_ms < 2 * DAY:
            return False

        def level_lps(start_ms: int) -> float:
            return median(self._day.levels_between(start_ms, start_ms + DAY))

        at_once_lps = level_lps(rise.onset_ms) - level_lps(rise.onset_ms - DAY)
        whole_lps = level_lps(rise.entered_ms - DAY) - rise.before_lps
        return at_once_lps > self._tuning.sharp_part * max(whole_lps, rise.flow_lps)

    def _falls_to_return_from(self, time_ms: int) -> list[Step]:
        """The falls that a rise at this time may undo, or has undone."""
        return [
            step
            for step in self._account.steps
            if not (step.is_rise or step.is_withdrawn)
            and step.new_lps > 0
            and step.onset_ms < time_ms < self._remembered_until_ms(step)
            and (step.undone_ms is None or step.undone_ms >= time_ms)
            and not is_repaired(step.onset_ms, self._repairs)
        ]

    def _remembered_until_ms(self, fall: Step) -> int:
        """A meter dips at once or by much. A small and slow fall is the season, and sooner forgotten."""
        tuning = self._tuning
        is_marked = self._was_plain(fall) or fall.new_lps > tuning.drop_share * fall.mean_lps
        days = tuning.memory_days if is_marked else tuning.short_memory_days
        return fall.onset_ms + days * DAY

    def _was_plain(self, step: Step) -> bool:
        return step.found_ms - step.onset_ms <= self._tuning.plain_hours * HOUR

    def _return_from(self, fall: Step, onset_ms: int, beyond_lps: float, time_ms: int) -> float:
        """Undo a fall. Returns the flow of the bursts since it, which lie on top of the old level.

        If the level is only back where it was, the last days' bursts were steps of the return.
        """
        if fall.undone_ms is None:
            self._account.amend(fall, time_ms, undone_ms=onset_ms)
        first_ms = onset_ms - self._tuning.slow_return_days * DAY
        on_top_lps = 0.0
        for burst in self._account.bursts:
            if fall.onset_ms < burst.onset_ms != onset_ms:
                if beyond_lps < self._slack_lps(fall) and burst.onset_ms > first_ms:
                    self._account.amend(burst, time_ms, new_lps=0.0, is_firm=True)
                elif burst.onset_ms < onset_ms:
                    on_top_lps += burst.new_lps
        return on_top_lps

    # Falls.

    def _enter_fall(self, fall: Step) -> None:
        """Once confirmed, it undoes the bursts whose flows add up nearest to it."""
        repaired = self._account.undone_by(fall)
        if fall.verdict == "confirmed" and not repaired:
            running = [burst for burst in self._account.bursts if burst.onset_ms < fall.onset_ms]
            repaired = _nearest_sum(running, -fall.flow_lps)
            for burst in repaired:
                self._account.amend(burst, fall.entered_ms, undone_ms=fall.onset_ms)
        repaired_lps = sum(burst.new_lps for burst in repaired)
        new_lps = -fall.flow_lps - repaired_lps
        error_lps = self._tuning.measuring_part * repaired_lps
        if repaired_lps and new_lps < max(error_lps, self._day.least_step_lps):
            new_lps = 0  # within the error of the two measurements
        if fall.verdict != "possible":
            new_lps = min(new_lps, self._below_the_last_weeks_lps(fall))
        self._account.enter(replace(fall, new_lps=new_lps))
        if repaired and self._was_plain(fall) and fall.onset_ms + 1 not in self._account:
            self._enter_rest(fall, repaired)

    def _below_the_last_weeks_lps(self, fall: Step) -> float:
        """How far a fall goes below the usual level. The end of a spell that nobody saw begin does not."""
        nights = self._day.nights_between(0, fall.onset_ms)
        if not len(nights):
            return math.inf
        weeks_lps = float(np.quantile(nights, self._tuning.low_nights_part))
        on_top_lps = sum(
            step.new_lps
            for step in self._account.steps
            if step.is_rise
            and not step.is_withdrawn
            and step.onset_ms < fall.onset_ms < (step.undone_ms or END_OF_TIME)
        )
        below_lps = weeks_lps + on_top_lps - (fall.before_lps + fall.flow_lps)
        return max(below_lps, 0)

    def _enter_rest(self, fall: Step, repaired: Sequence[Step]) -> None:
        """What still runs after a repair in part goes on as a burst, if sizes and nights agree on it."""
        repaired_lps = sum(burst.new_lps for burst in repaired)
        oldest = min(repaired, key=lambda burst: burst.onset_ms)
        others = [burst for burst in self._account.bursts if burst.onset_ms > oldest.onset_ms]
        normal_lps = self._normal_lps(oldest) + sum(burst.new_lps for burst in others)
        nights = self._day.nights_between(fall.onset_ms, fall.entered_ms)
        rest_lps = median(nights) - normal_lps
        least_lps = max(self._day.least_step_lps, self._tuning.slack_part * repaired_lps)
        if least_lps < rest_lps < 2 * (repaired_lps + fall.flow_lps):
            rest = self._day.step(fall.onset_ms + 1, fall.entered_ms, rest_lps, normal_lps)
            self._account.enter(replace(rest, verdict="confirmed", is_firm=True, is_rest=True))

    def _check_bursts(self, time_ms: int) -> None:
        """Enter the fall that the nights show against the level before the oldest burst."""
        bursts = self._account.bursts
        if not bursts or any(_is_unsettled(step) for step in self._account.steps):
            return
        expected_lps = self._normal_lps(bursts[0]) + sum(burst.new_lps for burst in bursts)
        missing_lps = expected_lps - self._level_since(bursts[-1].onset_ms, time_ms, at_most=True)
        stopped = _nearest_sum(bursts, missing_lps) if missing_lps > 0 else []
        if not stopped:
            return
        halfway_lps = expected_lps - sum(burst.new_lps for burst in stopped) / 2
        since_ms = max(burst.found_ms for burst in stopped)
        onset_ms = self._fell_at(halfway_lps, since_ms, time_ms)
        while onset_ms in self._account:
            onset_ms += 1
        fall = self._day.step(onset_ms, time_ms, -missing_lps, expected_lps)
        self._enter_fall(replace(fall, verdict="confirmed", is_firm=True))

    def _fell_at(self, halfway_lps: float, since_ms: int, time_ms: int) -> int:
        """The hour from which the level has been under halfway. Quiet hours count most."""
        day = self._day
        below = (halfway_lps - day.levels_between(since_ms, time_ms)) / day.pattern.noise**2
        return max(int(day.hour_starts.ravel()[sums_to_the_end(below.ravel()).argmax()]), since_ms)

    # Levels.

    def _level_since(self, start_ms: int, end_ms: int, *, at_most: bool = False) -> float:
        """The level of the last nights in a period; unknown if there are too few."""
        nights = self._day.nights_between(start_ms, end_ms, at_most=at_most)
        count = self._tuning.last_nights
        return median(nights[-count:]) if len(nights) >= count else math.nan

    def _normal_lps(self, step: Step, time_ms: int = END_OF_TIME) -> float:
        """The level from which a step departed, at today's pressure and less bursts ended by a time."""
        normal_lps = step.normal_lps
        for other in self._account.steps:
            if other.is_rise and other.onset_ms < step.onset_ms < (other.undone_ms or 0) <= time_ms:
                normal_lps -= other.new_lps
        response = self._day.response
        if response and step.pressure_m:
            return response.carried(normal_lps, step.pressure_m)
        return normal_lps

    def _slack_lps(self, fall: Step) -> float:
        """After this fall, how near to the old level is back at it."""
        least_lps = min(self._day.least_flow_lps, fall.new_lps / 2)
        return max(self._tuning.slack_part * fall.new_lps, least_lps)


def _is_unsettled(step: Step) -> bool:
    return step.verdict == "possible" and step.is_in_force


def _nearest_sum(bursts: Sequence[Step], fall_lps: float) -> list[Step]:
    """The bursts whose flows add up nearest to a fall; none if it is under half of any of them.

    Of near equals it takes the fewest and newest.
    """
    newest_first = bursts[::-1]
    groups = [
        list(group)
        for count in range(len(bursts) + 1)
        if count in (0, 1, len(bursts)) or len(bursts) <= _MOST_COMBINED
        for group in combinations(newest_first, count)
    ]
    misfits = [abs(sum(burst.new_lps for burst in group) - fall_lps) for group in groups]
    near_enough = min(misfits) + abs(fall_lps) / 20
    return next(
        group for group, misfit in zip(groups, misfits, strict=True) if misfit <= near_enough
    )
