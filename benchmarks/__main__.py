"""python -m benchmarks [NAME ...]. With no name, all but the twenty-minute soak."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import analysis, collection, console, memory

BENCHMARKS = {
    "mqtt": collection.mqtt,
    "batches": collection.batches,
    "modbus": collection.modbus,
    "embedded": analysis.embedded,
    "influx": analysis.influx,
    "console": console.pages,
    "memory": memory.small,
    "soak": memory.soak,
}

for name in sys.argv[1:] or list(BENCHMARKS)[:-1]:
    if name not in BENCHMARKS:
        sys.exit(f"the benchmarks are {', '.join(BENCHMARKS)}")
    with TemporaryDirectory() as folder:
        BENCHMARKS[name](Path(folder))
