"""The cost that `size` reaches on the standard problems: python -m benchmarks.sizing FOLDER [NAME...]

The folder has one for each problem, with network.inp, sizes.csv and limits.csv. Each design is checked
again through WNTR's own reader and simulator.
"""

import csv
import json
import re
import sys
import time
from multiprocessing import Pool
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.epanet import solved
from tests.support.processes import nightflow

# The reference cost, the seconds allowed, and the greatest velocity.
PROBLEMS = {
    "two-loop": (419_000, 30, None),
    "hanoi": (6_081_128, 30, None),
    "new-york": (38_643_816, 30, None),
    "fossolo": (29_577, 120, 1),
    "modena": (2_539_438, 120, 2),
}


def run(folder, seed):
    reference, seconds, velocity = PROBLEMS[folder.name]
    with TemporaryDirectory() as out:
        arguments = [
            folder / "network.inp",
            "--sizes",
            folder / "sizes.csv",
            "--limits",
            folder / "limits.csv",
        ]
        arguments += ["--max-velocity", f"{velocity} m/s"] * bool(velocity)
        before = time.monotonic()
        done = nightflow(
            "size", *arguments, "--seconds", seconds, "--seed", seed, "--out", out, "--json"
        )
        took, (pressures, velocities) = time.monotonic() - before, solved(Path(out, "sized.inp"))
    holds = velocities.max() <= (velocity or 1e9) and all(
        float(row["min_pressure_m"])
        <= pressures[row["node"]]
        <= float(row["max_pressure_m"] or 1e9)
        for row in csv.DictReader((folder / "limits.csv").read_text().splitlines())
    )
    cost, aim = json.loads(done.stdout)["cost"], reference * (1.01 if velocity else 1) + 1
    progress = re.findall(r"(\d+) of .* best cost ([\d,.]+),", done.stderr)
    reached = next((at for at, best in progress if float(best.replace(",", "")) <= aim), "-")
    return (
        f"{folder.name}, seed {seed}: {cost:,.0f} ({cost / reference - 1:+.2%}); the aim after {reached} s;"
        f" ended after {took:.0f} s; limits {'met' if holds else 'MISSED'}"
    )


if __name__ == "__main__":
    cases = [
        (Path(sys.argv[1], name), seed) for name in sys.argv[2:] or PROBLEMS for seed in (1, 2, 3)
    ]
    with Pool(2) as pool:
        print("\n".join(pool.starmap(run, cases, 1)))
