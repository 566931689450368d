"""Whether `good` keeps its promise: DMAs drawn at random under each condition of the field.

python -m benchmarks.nights [DMAS [FIRST_SEED [CONDITION ...]]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from statistics import median

from nightflow.operations.replay import replay
from simulators.conditions import CONDITIONS, draw
from telemetry.clock import DAY, HOUR, parse_time


def scored(condition, seed):
    """Each night but the first, whose day is not whole, with the true losses of its day."""
    trial = draw(condition, seed)
    site, series = trial.run()
    nights = replay(site, series).nights[1:]
    ends = [parse_time(night.date, site.zone) + 5 * HOUR for night in nights]
    return [(n, trial.true_losses_m3(end - DAY, end)) for n, end in zip(nights, ends, strict=True)]


def holds(night, truth_m3):
    return night.real_losses_low_m3 - 0.01 <= truth_m3 <= night.real_losses_high_m3 + 0.01


def share(flags):
    return f"{sum(flags) / len(flags):.1%}" if flags else "-"


def row(condition, nights):
    good = [pair for pair in nights if pair[0].quality == "good"]
    others = [p for p in nights if p[0].quality != "good" and p[0].real_losses_high_m3 is not None]
    widths = [(n.real_losses_high_m3 - n.real_losses_low_m3) / 2 / truth for n, truth in good]
    cells = [
        condition,
        share([night.quality == "good" for night, _ in nights]),
        share([holds(*pair) for pair in good]),
        f"±{median(widths):.0%}" if widths else "-",
        share([n.quality != "good" and n.real_losses_m3 is not None for n, _ in nights]),
        share([holds(*pair) for pair in others]),
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 60
    first = int(sys.argv[2]) if sys.argv[2:] else 1000
    print(
        "| condition | good | truth in their range | median range |"
        " other nights with a figure | truth within their range or bound |"
    )
    print("| --- | --- | --- | --- | --- | --- |")
    with ProcessPoolExecutor() as pool:
        for condition in sys.argv[3:] or CONDITIONS:
            drawn = pool.map(scored, [condition] * count, range(first, first + count))
            print(row(condition, [pair for dma in drawn for pair in dma]), flush=True)
