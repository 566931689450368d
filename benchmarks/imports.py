"""The import of a long export, with its analysis."""

import subprocess
import time
from types import SimpleNamespace

import numpy as np

from benchmarks.utility import STEP_MS, Utility, memory_mb, say
from telemetry.clock import DAY, Clock, iso
from tests.support.processes import COMMAND


def write_export(folder, years):
    """40 DMAs with five channels each, in a column for each channel."""
    utility = Utility(folder, 40, SimpleNamespace(url="mqtt://127.0.0.1:1883"))
    end_ms = Clock().now() // DAY * DAY
    with (path := folder / "export.csv").open("w") as file:
        for year in range(years, 0, -1):
            times = np.arange(end_ms - year * 365 * DAY, end_ms - (year - 1) * 365 * DAY, STEP_MS)
            channels = list(utility.values(times))
            if year == years:
                print("time", *(c[1] for c in channels), sep=",", file=file)
            for row in zip(map(iso, times.tolist()), *(c[3] for c in channels), strict=True):
                print(",".join(map(str, row)), file=file)
    return path, utility.config


def measure(folder, years=1):
    path, config = write_export(folder / "import", years)
    before, peak = time.monotonic(), 0
    with subprocess.Popen(
        [*COMMAND, "import", path, "-c", config], stdout=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            peak = max(peak, memory_mb(process.pid))
            time.sleep(0.1)
    if process.returncode:
        raise SystemExit("the import failed")
    say(
        f"Import of {path.stat().st_size / 1e6:.0f} MB, with its analysis",
        f"{time.monotonic() - before:.1f} s, {peak} MB",
    )


def long(folder):
    measure(folder, 10)
