"""Makes the replays: each DMA under each transform, with and without planted bursts."""

import hashlib
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from benchmarks.bursts.detector import Detector, Meter, Told, detect
from benchmarks.bursts.inflows import Inflow, step_ms
from benchmarks.bursts.outcomes import Outcome, outcome_of, phantoms
from benchmarks.bursts.planting import Planted, Size, draw_onsets, with_bursts
from benchmarks.bursts.transforms import FAST_MS, TRANSFORMS, Setting, Transform
from telemetry.clock import DAY
from telemetry.readings import Series, Span

SIZES = (Size(0.05), Size(0.1), Size(0.2), Size(0.4), Size(1.0))
GROWING = (Size(0.2, growing_h=24), Size(0.4, growing_h=12))

_YEAR_MS = 365.25 * DAY
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Plan:
    """Which replays to make."""

    transforms: Sequence[str] = tuple(TRANSFORMS)
    seeds: Sequence[int] = (1, 2, 3)
    sizes: Sequence[Size] = SIZES
    each_size_under: Sequence[str] = ("untouched",)
    """Under these transforms each size has a replay. Under others, sizes take turns in one."""
    growing: Sequence[Size] = GROWING
    """Each has one more replay of the untouched series."""


class Volumes(NamedTuple):
    """The water of one replay with planted bursts."""

    planted_m3: float
    booked_m3: float
    """By all confirmed bursts."""
    untouched_m3: float
    """What is booked on the same days of the untouched series."""


@dataclass
class Trial:
    """What came of one DMA under one transform, with one seed."""

    series: str
    dma: str
    transform: str
    seed: int
    noise_lps: float
    step_ms: int = 0
    """The pace of the readings after the transform."""
    years: float = 0.0
    """How long it ran after the warm-up."""
    unplanted: list[Told] = field(default_factory=list)
    """The alerts that were raised in that time with nothing planted."""
    unplanted_phantoms: list[int] = field(default_factory=list)
    """With nothing planted, the phantom days of each burst alert, those of the warm-up too."""
    planted_phantoms: list[int] = field(default_factory=list)
    """The same for the other burst alerts of the replays with bursts."""
    outcomes: list[Outcome] = field(default_factory=list)
    volumes: list[Volumes] = field(default_factory=list)
    further_outcomes: list[Outcome] = field(default_factory=list)
    """Of growing bursts and further floods. Volumes leave them out, to keep the mix of sizes."""


def run_trials(
    inflows: Sequence[Inflow], plan: Plan, detector: Detector = detect, processes: int = 1
) -> list[Trial]:
    """The trials of these DMAs. None depends on which other DMAs or transforms are chosen."""
    by_dma = for_each(partial(_trials_of, plan=plan, detector=detector), inflows, processes)
    return [trial for trials in by_dma for trial in trials]


def for_each(
    work: Callable[[Inflow], _Result], inflows: Sequence[Inflow], processes: int
) -> list[_Result]:
    """The result for each DMA. With one process, the work is done in this one."""
    if processes == 1:
        return [work(inflow) for inflow in inflows]
    with ProcessPoolExecutor(processes) as pool:
        return list(pool.map(work, inflows))


def chance_for(inflow: Inflow, seed: int, purpose: str) -> np.random.Generator:
    """Random numbers that are the same in every run, and differ by DMA, seed and purpose."""
    return np.random.default_rng([seed, zlib.crc32(f"{inflow.dma} {purpose}".encode())])


class _Remembering:
    """A detector that replays the same readings only once."""

    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._alerts: dict[tuple[bytes, int | None], list[Told]] = {}

    def __call__(self, meter: Meter) -> list[Told]:
        times, values = meter.readings
        key = (hashlib.sha256(times.tobytes() + values.tobytes()).digest(), meter.max_gap_ms)
        if key not in self._alerts:
            self._alerts[key] = self._detector(meter)
        return self._alerts[key]


class _Piece:
    """A stretch of a DMA's readings under a transform, ready to be replayed with any bursts."""

    def __init__(self, inflow: Inflow, transform: Transform, span: Span, seed: int) -> None:
        self.inflow = inflow
        self.untouched = inflow.readings.between(span.first_ms, span.last_ms + 1)
        self.scored = Span(span.first_ms + transform.warm_up_ms, span.last_ms)
        self._transform = transform
        self._chance = lambda purpose: chance_for(inflow, seed, f"{purpose} {span.first_ms}")
        self.onsets = draw_onsets(inflow, self.scored, self._chance("onsets"))

    def bursts(self, sizes: Sequence[Size]) -> list[Planted]:
        """A burst at each onset, of these sizes in turn."""
        first = int(self._chance("sizes").integers(len(sizes)))
        bursts = []
        for turn, onset_ms in enumerate(self.onsets, first):
            size = sizes[turn % len(sizes)]
            bursts.append(Planted(onset_ms, size, size.share * self.inflow.mean_lps))
        return bursts

    def meter(self, bursts: Sequence[Planted]) -> Meter:
        setting = Setting(self.inflow, self.onsets, self._chance("transform"))
        used: Series = self._transform.habit(self.untouched, setting)
        read = self._transform.meter(with_bursts(used, bursts), setting)
        return Meter(read, self.inflow.timezone, self._transform.max_gap_ms(self.inflow))


def _trials_of(inflow: Inflow, plan: Plan, detector: Detector) -> list[Trial]:
    detector = _Remembering(detector)
    trials = []
    for name in plan.transforms:
        transform = TRANSFORMS[name]
        if inflow.step_ms > transform.slowest_step_ms:
            continue
        for seed in plan.seeds:
            trial = Trial(inflow.series, inflow.dma, name, seed, inflow.noise_lps)
            for span in transform.pieces(inflow.readings.span):
                piece = _Piece(inflow, transform, span, seed)
                if len(piece.untouched.times) > 1 and piece.scored.first_ms < span.last_ms:
                    _add_piece(trial, piece, plan, detector)
            if trial.years:
                trials.append(trial)
    return trials


def _add_piece(trial: Trial, piece: _Piece, plan: Plan, detector: Detector) -> None:
    """Make a piece's replays, and add what came of them to the trial."""
    nights = piece.inflow.nights
    meter = piece.meter([])
    unplanted = detector(meter)
    trial.step_ms = step_ms(meter.readings)
    trial.years += (piece.scored.last_ms - piece.scored.first_ms) / _YEAR_MS
    trial.unplanted += [alert for alert in unplanted if alert.raised_ms >= piece.scored.first_ms]
    trial.unplanted_phantoms += phantoms(unplanted, [], nights)

    def outcomes_of(bursts: Sequence[Planted], alerts: Sequence[Told]) -> list[Outcome]:
        outcomes = (outcome_of(burst, alerts, unplanted, trial.step_ms) for burst in bursts)
        return [outcome for outcome in outcomes if outcome]

    untouched_m3 = _booked_m3(detector(Meter(piece.untouched, piece.inflow.timezone)))
    already_planted: set[Planted] = set()
    for sizes in _sizes_by_replay(trial, plan):
        bursts = piece.bursts(sizes)
        alerts = detector(piece.meter(bursts))
        planted_m3 = sum(burst.volume_m3 for burst in bursts)
        trial.outcomes += outcomes_of(bursts, alerts)
        trial.volumes.append(Volumes(planted_m3, _booked_m3(alerts), untouched_m3))
        trial.planted_phantoms += phantoms(alerts, bursts, nights)
        already_planted.update(bursts)

    for size in _further_sizes(trial, plan):
        bursts = [burst for burst in piece.bursts([size]) if burst not in already_planted]
        if bursts:
            trial.further_outcomes += outcomes_of(bursts, detector(piece.meter(bursts)))


def _sizes_by_replay(trial: Trial, plan: Plan) -> list[Sequence[Size]]:
    if trial.transform in plan.each_size_under:
        return [[size] for size in plan.sizes]
    return [plan.sizes] if plan.sizes else []


def _further_sizes(trial: Trial, plan: Plan) -> list[Size]:
    """The growing bursts; and at a fast pace floods, of which a mixed replay has too few."""
    sizes = []
    if trial.transform == "untouched":
        sizes += plan.growing
    if trial.step_ms <= FAST_MS:
        sizes += [size for size in plan.sizes if size.is_flood]
    return sizes


def _booked_m3(alerts: Sequence[Told]) -> float:
    return sum(alert.booked_m3 for alert in alerts)
