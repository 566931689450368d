"""Works a DMA's account forward through one day: enters new steps, and judges the young ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analytics.inflow.account import Account, Step, Verdict
from analytics.inflow.day import Day
from analytics.inflow.floods import Flood
from analytics.inflow.model import Candidate, Fit, Model
from analytics.inflow.pairing import Pairing
from analytics.inflow.small_falls import NIGHTS_EACH_SIDE, fall_between_weeks
from analytics.signals.robust import is_known, median
from telemetry.clock import HOUR
from telemetry.readings import Span

_REVIEW_HOURS = 6


def follow_day(
    account: Account, day: Day, floods: Sequence[Flood], repairs: Sequence[Span]
) -> None:
    """Enter what the day's hours show. `repairs` are the periods in which one may have shown.

    Each entry rests only on the readings before its time, so it does not matter how much of the
    day has come.
    """
    keeper = _Bookkeeper(account, day, repairs)
    keeper.enter_small_fall()
    waiting = sorted(floods, key=lambda flood: flood.found_ms)
    last_review = None
    for hour in np.flatnonzero(is_known(day.hourly[-1])).tolist():
        end_ms = int(day.hour_starts[-1, hour]) + HOUR
        while waiting and waiting[0].found_ms <= end_ms:
            keeper.enter_flood(waiting.pop(0))
        keeper.enter_step_found_at(end_ms)
        if hour // _REVIEW_HOURS != last_review:
            last_review = hour // _REVIEW_HOURS
            keeper.review(end_ms)
    for flood in waiting:
        keeper.enter_flood(flood)


class _Bookkeeper:
    def __init__(self, account: Account, day: Day, repairs: Sequence[Span]) -> None:
        self._account = account
        self._day = day
        self._tuning = day.tuning
        self._model = Model(day)
        self._pairing = Pairing(account, day, repairs)
        self._candidates: dict[int, Candidate] | None = None
        """By the time at which each is found. A new step changes what is expected after it."""

    def enter_flood(self, flood: Flood) -> None:
        """A flood that lasts is confirmed at once."""
        steps = self._account.steps
        if any(abs(step.onset_ms - flood.onset_ms) < HOUR for step in steps if step.is_rise):
            return
        if flood.onset_ms in self._account:
            return
        step = self._step(flood.onset_ms, flood.found_ms, flood.flow_lps)
        self._enter(replace(step, verdict="confirmed"))

    def enter_step_found_at(self, time_ms: int) -> None:
        if self._candidates is None:
            # What a known step leaves unexplained in its own hours is no further step.
            recent = self._onsets_ms()
            steps = [self._account[onset_ms] for onset_ms in recent]
            free_ms = [max(step.found_ms - HOUR, step.onset_ms + HOUR) for step in steps]
            found = self._model.candidates(recent, max(free_ms, default=0))
            self._candidates = {candidate.found_ms: candidate for candidate in found}
        candidate = self._candidates.get(time_ms)
        if candidate is None or candidate.onset_ms in self._account:
            return
        fits = self._model.measure([*self._onsets_ms(), candidate.onset_ms], time_ms)
        fit = fits[candidate.onset_ms]
        step = self._step(candidate.onset_ms, time_ms, fit.flow_lps)
        doubt_lps = self._model.pressure_doubt_lps(step.onset_ms, time_ms)
        is_large = candidate.sign * step.flow_lps > self._day.least_flow_lps + doubt_lps
        is_demand = fit.beyond_growth_lps / fit.flow_lps < self._tuning.withdrawing_part
        if not is_large or (is_demand and step.is_rise):
            return
        if any(self._is_part_of(step, earlier) for earlier in self._account.steps):
            return
        # One that is old enough for a verdict is no longer told as possible.
        verdict = self._verdict(step, fit, time_ms)
        if verdict in (None, "confirmed", "reads_low"):
            self._enter(replace(step, verdict=verdict or "possible"))

    def review(self, time_ms: int) -> None:
        """Measure and judge the young steps, and ask the nights about the older ones."""
        young = [step.onset_ms for step in self._account.steps if _is_young(step, time_ms)]
        if young:
            fits = self._model.measure(self._onsets_ms(), time_ms)
            for onset_ms in young:
                # Judging one step can settle another.
                if _is_young(step := self._account[onset_ms], time_ms):
                    self._judge(step, fits.get(onset_ms), time_ms)
        self._pairing.check_against_the_nights(time_ms)

    def enter_small_fall(self) -> None:
        """At midnight: a fall in the middle of the last two weeks of nights, if they hold no step."""
        day = self._day
        rows = np.flatnonzero(is_known(day.nights[:-1]))[-2 * NIGHTS_EACH_SIDE :]
        if len(rows) < 2 * NIGHTS_EACH_SIDE:
            return
        first_ms = int(day.starts[rows[0], 0])
        if any(step.onset_ms > first_ms for step in self._account.steps if not step.is_withdrawn):
            return
        if fall_lps := fall_between_weeks(day.nights[rows], self._tuning):
            onset_ms = int(day.starts[rows[NIGHTS_EACH_SIDE], 0])
            if onset_ms not in self._account:
                fall = self._step(onset_ms, day.midnight_ms + 1, -fall_lps)
                self._enter(replace(fall, verdict="confirmed", is_firm=True))

    def _judge(self, step: Step, fit: Fit | None, time_ms: int) -> None:
        """`fit` is None if the step's onset has left the model's window."""
        hours = self._model.hours_between(step.onset_ms, time_ms)
        is_firm = fit is None or hours >= self._tuning.firm_hours
        verdict: Verdict | None = step.verdict
        if fit:
            step = replace(step, before_lps=self._level_before(step.onset_ms))
            verdict = self._verdict(step, fit, time_ms)
        if verdict is None and not is_firm:
            return
        verdict = verdict or step.verdict
        if is_firm and verdict == "possible":
            verdict = "passed"
        step = replace(step, entered_ms=time_ms, verdict=verdict, is_firm=is_firm)
        if step.is_withdrawn:
            self._account.enter(step)
        elif verdict == "reads_low":
            # What it takes off the night is its one size that does not change with the hour.
            fall_lps = step.before_lps - median(self._day.nights_between(step.onset_ms, time_ms))
            flow_lps = -fall_lps if fall_lps > 0 else step.flow_lps
            self._pairing.enter(replace(step, flow_lps=flow_lps))
        elif fit and fit.flow_lps * step.flow_lps > 0:
            self._pairing.enter(replace(step, flow_lps=fit.flow_lps))
        else:
            self._account.enter(step)

    def _verdict(self, step: Step, fit: Fit, time_ms: int) -> Verdict | None:
        """A leak is there by night and by day, and no growth of use explains it.

        None until a night and half a day have been seen.
        """
        day = self._day
        tuning = self._tuning
        since_ms = max(step.onset_ms, self._model.day_before_ms(time_ms))
        last_day = day.levels_between(since_ms, time_ms, at_most=step.is_rise)
        nights = day.nights_between(since_ms, time_ms, at_most=step.is_rise)
        supplied_hours = np.count_nonzero(is_known(day.pattern.noise))
        if not len(nights) or np.count_nonzero(is_known(last_day)) < supplied_hours / 2:
            return None

        flow_lps = np.sign(step.flow_lps) * max(abs(fit.flow_lps), day.least_flow_lps)

        def part_shown(level_lps: float) -> float:
            return float((level_lps - step.before_lps) / flow_lps)

        beyond_growth = fit.beyond_growth_lps / flow_lps
        # The fit itself puts some of a growth of use down to that, so the earlier figure counts too.
        part_left = min(beyond_growth, fit.beyond_growth_lps / step.flow_lps)
        # A meter that reads low takes a part off all flow. Less use takes little off the night.
        has_night_fallen = not step.is_rise and nights[-1] < (1 - tuning.dip_part) * step.before_lps
        if has_night_fallen and (part_left < tuning.confirming_part or step.verdict == "reads_low"):
            return "reads_low"
        if part_left < tuning.withdrawing_part:
            return "was_demand"
        if step.verdict == "confirmed":
            return "confirmed"
        at_night = part_shown(nights[-1])
        if at_night < tuning.withdrawing_part:
            return "passed"
        in_daytime = part_shown(median(last_day[:, ~day.pattern.is_quiet]))
        is_borne_out = np.fmin(min(beyond_growth, at_night), in_daytime) > tuning.confirming_part
        return "confirmed" if is_borne_out else "possible"

    def _is_part_of(self, step: Step, earlier: Step) -> bool:
        """Whether a step is only a young one growing, or the error of that one's flow."""
        if earlier.is_firm or not earlier.is_in_force:
            return False
        part = step.flow_lps / earlier.flow_lps
        is_soon = step.onset_ms < earlier.found_ms + self._tuning.growing_hours * HOUR
        return abs(part) < self._tuning.measuring_part or (is_soon and 0 < part < 1)

    def _enter(self, step: Step) -> None:
        self._pairing.enter(step)
        self._candidates = None

    def _onsets_ms(self) -> list[int]:
        """Of the steps in the model's window. A withdrawn one has moved the level all the same."""
        first_ms = self._model.starts[0] + HOUR
        steps = [step for step in self._account.steps if not step.is_rest]
        return [step.onset_ms for step in steps if step.onset_ms > first_ms]

    def _level_before(self, onset_ms: int) -> float:
        """That of the last nights since the step before; with none, where that step left it."""
        earlier = [s for s in self._account.steps if s.onset_ms < onset_ms and not s.is_withdrawn]
        since_ms = earlier[-1].onset_ms if earlier else 0
        nights = self._day.nights_between(since_ms, onset_ms)
        if len(nights):
            return median(nights[-self._tuning.nights_before :])
        return earlier[-1].before_lps + earlier[-1].flow_lps if earlier else self._day.usual_level

    def _step(self, onset_ms: int, found_ms: int, flow_lps: float) -> Step:
        return self._day.step(onset_ms, found_ms, flow_lps, self._level_before(onset_ms))


def _is_young(step: Step, time_ms: int) -> bool:
    """Whether a step is still to be measured and judged."""
    return step.found_ms < time_ms and not (step.is_firm or step.is_withdrawn or step.undone_ms)
