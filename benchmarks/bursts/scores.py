"""Pools trials into the benchmark's figures.

Intervals are of 95%, and take bursts as independent. Seeds plant theirs in the same real weeks, so
they say how sure a figure is for these DMAs, and not for others.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from benchmarks.bursts.outcomes import Outcome
from benchmarks.bursts.planting import Size
from benchmarks.bursts.transforms import FAST_MS
from benchmarks.bursts.trials import Trial

NOISE_BANDS = (0, 2, 3, 7, math.inf)
"""The edges of the bands of burst sizes, in multiples of the DMA's day-to-day noise."""

_Z_95 = 1.96
_FLOOD_TOLD_H = 0.25
_LARGE_SHARE = 0.2


@dataclass(frozen=True)
class Share:
    """So many of so many, with Wilson's interval."""

    count: int
    total: int
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Delay:
    """A median delay, with the interval that the ranks around it give."""

    median_h: float
    low_h: float
    high_h: float


@dataclass(frozen=True)
class Detection:
    """How the planted bursts of one size fared. A delay is of those found, or of those confirmed."""

    found: Share
    found_after: Delay | None
    confirmed: Share
    confirmed_after: Delay | None


@dataclass(frozen=True)
class Unplanted:
    """Alerts for each DMA and year with nothing planted, past gaps aside.

    A sudden flow and the burst that it becomes are two.
    """

    all_kinds: float
    by_kind: dict[str, float]
    confirmed_bursts: float
    withdrawn_bursts: float
    by_dma: dict[str, float]


@dataclass(frozen=True)
class Phantoms:
    """Burst alerts that were open with no burst to bear them out. `phantom_days` defines that."""

    longest_days: int
    """The most days of one alert, in any replay."""
    longest_in: str | None
    """Its DMA and seed."""
    days_a_year: float
    """The days of all alerts with nothing planted, for each DMA and year."""
    longest_overrun_days: float
    """The longest that the alert of a planted burst outlived it."""


@dataclass(frozen=True)
class Booked:
    """The volume that confirmed bursts booked, over the volume planted. None if that is nil."""

    of_found: float | None
    """By the alerts of the planted bursts that were found, over those bursts."""
    median_of_found: float | None
    """The median of the same for each burst, which a few long alerts do not move."""
    of_large: float | None
    """By the alerts of planted bursts of 20% or more, over all such bursts, found or not."""
    net: float | None
    """By all alerts, less what the untouched series books, over all planted bursts."""


@dataclass(frozen=True)
class Score:
    """The figures of some trials."""

    dma_years: float
    """Summed over the seeds."""
    unplanted: Unplanted
    by_size: dict[str, Detection]
    by_noise: dict[str, Detection]
    """The same bursts, growing ones aside, by their flow in multiples of the DMA's noise."""
    floods_in_15_minutes: Share | None
    """Where readings come every five minutes or faster."""
    phantoms: Phantoms
    booked: Booked


def scores_by_series(trials: Sequence[Trial]) -> dict[str, dict[str, Score]]:
    """A score for each series, and in it for each transform."""
    grouped: dict[str, dict[str, list[Trial]]] = defaultdict(lambda: defaultdict(list))
    for trial in trials:
        grouped[trial.series][trial.transform].append(trial)
    return {
        series: {transform: score_of(own) for transform, own in by_transform.items()}
        for series, by_transform in grouped.items()
    }


def score_of(trials: Sequence[Trial]) -> Score:
    """The figures of these trials, of which there is at least one, taken together."""
    return Score(
        dma_years=_years(trials),
        unplanted=_unplanted(trials),
        by_size=_by_size(trials),
        by_noise=_by_noise(trials),
        floods_in_15_minutes=_floods_told(trials),
        phantoms=_phantoms(trials),
        booked=_booked(trials),
    )


def share_of(results: Sequence[bool]) -> Share | None:
    """The share that is true; None of nothing."""
    total = len(results)
    if not total:
        return None
    count = sum(results)
    squared = _Z_95**2
    centre = (count + squared / 2) / (total + squared)
    half = _Z_95 * math.sqrt(count * (total - count) / total + squared / 4) / (total + squared)
    return Share(count, total, count / total, max(centre - half, 0), min(centre + half, 1))


def delay_of(delays_h: Sequence[float]) -> Delay | None:
    """The median; None of nothing. The interval is from the rank (n − 1.96 √n) / 2 from each end."""
    ordered = sorted(delays_h)
    if not ordered:
        return None
    rank = max(round((len(ordered) - _Z_95 * math.sqrt(len(ordered))) / 2), 1)
    return Delay(median(ordered), ordered[rank - 1], ordered[-rank])


def size_name(size: Size) -> str:
    growth = f" in {size.growing_h} h" if size.growing_h else ""
    return f"{size.share * 100:g}%{growth}"


def _years(trials: Sequence[Trial]) -> float:
    return sum(trial.years for trial in trials)


def _all_outcomes(trial: Trial) -> list[Outcome]:
    return trial.outcomes + trial.further_outcomes


def _unplanted(trials: Sequence[Trial]) -> Unplanted:
    years = _years(trials)
    alerts = [alert for trial in trials for alert in trial.unplanted]
    kinds = Counter(alert.kind for alert in alerts)
    bursts = [alert for alert in alerts if alert.kind == "burst"]
    by_dma = {}
    for dma in dict.fromkeys(trial.dma for trial in trials):
        own = [trial for trial in trials if trial.dma == dma]
        by_dma[dma] = sum(len(trial.unplanted) for trial in own) / _years(own)
    return Unplanted(
        all_kinds=len(alerts) / years,
        by_kind={kind: count / years for kind, count in kinds.most_common()},
        confirmed_bursts=sum(burst.confirmed_ms is not None for burst in bursts) / years,
        withdrawn_bursts=sum(burst.flow_lps is None for burst in bursts) / years,
        by_dma=by_dma,
    )


def _detection(outcomes: Sequence[Outcome]) -> Detection:
    found_h = [outcome.found_h for outcome in outcomes]
    confirmed_h = [outcome.confirmed_h for outcome in outcomes]
    return Detection(
        found=share_of([hours is not None for hours in found_h]),
        found_after=delay_of([hours for hours in found_h if hours is not None]),
        confirmed=share_of([hours is not None for hours in confirmed_h]),
        confirmed_after=delay_of([hours for hours in confirmed_h if hours is not None]),
    )


def _by_size(trials: Sequence[Trial]) -> dict[str, Detection]:
    grouped: dict[Size, list[Outcome]] = defaultdict(list)
    for trial in trials:
        for outcome in _all_outcomes(trial):
            grouped[outcome.burst.size].append(outcome)
    sizes = sorted(grouped, key=lambda size: (size.growing_h > 0, size.share))
    return {size_name(size): _detection(grouped[size]) for size in sizes}


def _by_noise(trials: Sequence[Trial]) -> dict[str, Detection]:
    detections = {}
    for low, high in pairwise(NOISE_BANDS):
        outcomes = [
            outcome
            for trial in trials
            for outcome in trial.outcomes
            if trial.noise_lps and low <= outcome.burst.flow_lps / trial.noise_lps < high
        ]
        name = f"{low} to {high}" if high < math.inf else f"over {low}"
        if outcomes:
            detections[name] = _detection(outcomes)
    return detections


def _floods_told(trials: Sequence[Trial]) -> Share | None:
    delays_h = [
        outcome.found_h
        for trial in trials
        for outcome in _all_outcomes(trial)
        if trial.step_ms <= FAST_MS and outcome.burst.size.is_flood
    ]
    return share_of([hours is not None and hours <= _FLOOD_TOLD_H for hours in delays_h])


def _phantoms(trials: Sequence[Trial]) -> Phantoms:
    def longest_days(trial: Trial) -> int:
        return max(trial.unplanted_phantoms + trial.planted_phantoms, default=0)

    worst = max(trials, key=longest_days)
    overruns = [outcome.overrun_days for trial in trials for outcome in trial.outcomes]
    return Phantoms(
        longest_days=longest_days(worst),
        longest_in=f"{worst.dma}, seed {worst.seed}" if longest_days(worst) else None,
        days_a_year=sum(sum(trial.unplanted_phantoms) for trial in trials) / _years(trials),
        longest_overrun_days=max(overruns, default=0),
    )


def _booked(trials: Sequence[Trial]) -> Booked:
    outcomes = [outcome for trial in trials for outcome in trial.outcomes]
    clear = [outcome for outcome in outcomes if outcome.booked_m3 is not None]
    found = [outcome for outcome in clear if outcome.found_h is not None]
    large = [outcome for outcome in clear if outcome.burst.size.share >= _LARGE_SHARE]
    each_found = [_booked_share([outcome]) for outcome in found]
    volumes = [volume for trial in trials for volume in trial.volumes]
    net_m3 = sum(volume.booked_m3 - volume.untouched_m3 for volume in volumes)
    planted_m3 = sum(volume.planted_m3 for volume in volumes)
    return Booked(
        of_found=_booked_share(found),
        median_of_found=median(each_found) if found else None,
        of_large=_booked_share(large),
        net=net_m3 / planted_m3 if planted_m3 else None,
    )


def _booked_share(outcomes: Sequence[Outcome]) -> float | None:
    if not outcomes:
        return None
    booked_m3 = sum(outcome.booked_m3 for outcome in outcomes)
    return booked_m3 / sum(outcome.burst.volume_m3 for outcome in outcomes)
