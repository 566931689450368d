"""Chooses constants of the detector with each DMA left out in turn, and scores that DMA with them.

python -m benchmarks.bursts.choose FILE ZONE --try sure=9,10.3,12 drift=0,0.3

One constant is varied at a time. A value of 0 shows what a term of the model earns.
"""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

from analytics.inflow import tuning
from benchmarks.bursts.detector import Meter, Told, detect
from benchmarks.bursts.inflows import read_inflows
from benchmarks.bursts.planting import Size
from benchmarks.bursts.scores import Score, score_of
from benchmarks.bursts.trials import Plan, Trial, run_trials

SIZES = (Size(0.1), Size(0.2), Size(0.4))
# One more alert a DMA and year must buy this share of all bursts.
_PRICE_OF_AN_ALERT = 0.012
# A burst that is told after 48 hours counts for half of one told at once.
_LOSS_AN_HOUR = 0.5 / 48


def merit(trials: Sequence[Trial]) -> float:
    """The share of bursts that are found, less for each hour of delay and for each other alert."""
    delays_h = [outcome.found_h for trial in trials for outcome in trial.outcomes]
    worth = sum(1 - _LOSS_AN_HOUR * hours for hours in delays_h if hours is not None)
    alerts = sum(len(trial.unplanted) for trial in trials) / sum(trial.years for trial in trials)
    return worth / len(delays_h) - _PRICE_OF_AN_ALERT * alerts


def chosen_without(dma: str, trials_by_value: Mapping[float, Sequence[Trial]]) -> float:
    """The value that does best on all DMAs but this one."""

    def on_the_others(value: float) -> float:
        return merit([trial for trial in trials_by_value[value] if trial.dma != dma])

    return max(trials_by_value, key=on_the_others)


def _detect_with(meter: Meter, constants: tuning.Tuning) -> list[Told]:
    with patch.object(tuning, "NORMAL", constants):
        return detect(meter)


def _line(label: str, score: Score) -> str:
    found = [
        f"{size} {each.found.value:.0%} ({each.found.low:.0%} to {each.found.high:.0%})"
        for size, each in score.by_size.items()
    ]
    return f"  {label}: {score.unplanted.all_kinds:.1f} alerts a year; {'; '.join(found)}"


def _choice(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    types = {field.name: field.type for field in fields(tuning.Tuning)}
    if name not in types:
        raise argparse.ArgumentTypeError(f"analytics/inflow/tuning.py has no constant '{name}'")
    return name, [types[name](value) for value in values.split(",")]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.bursts.choose", description=__doc__)
    parser.add_argument("series", nargs="+", metavar="FILE ZONE")
    parser.add_argument("--try", nargs="+", type=_choice, required=True, dest="choices")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args()
    if len(options.series) % 2:
        parser.error("each file needs its time zone after it")
    files = zip(options.series[::2], options.series[1::2], strict=True)
    inflows = [inflow for name, zone in files for inflow in read_inflows(Path(name), zone)]
    if len(inflows) < 2:
        parser.error("it takes two DMAs to leave one out")
    plan = Plan(("untouched",), options.seeds, SIZES, each_size_under=(), growing=())

    made: dict[tuning.Tuning, list[Trial]] = {}
    for name, values in options.choices:
        print(name)
        trials_by_value = {}
        for value in values:
            constants = replace(tuning.NORMAL, **{name: value})
            if constants not in made:
                detector = partial(_detect_with, constants=constants)
                made[constants] = run_trials(inflows, plan, detector, options.processes)
            trials_by_value[value] = made[constants]
            print(_line(str(value), score_of(made[constants])), flush=True)
        chosen = {inflow.dma: chosen_without(inflow.dma, trials_by_value) for inflow in inflows}
        left_out = [
            trial
            for dma, value in chosen.items()
            for trial in trials_by_value[value]
            if trial.dma == dma
        ]
        print("  chosen without", ", ".join(f"{dma}: {value}" for dma, value in chosen.items()))
        print(_line("each DMA by the others' choice", score_of(left_out)))


if __name__ == "__main__":
    main()
