"""python -m benchmarks [NAME ...]. With no name, all but the four that take longest."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import analysis, collection, console, imports, memory

BENCHMARKS = {
    "mqtt": collection.mqtt,
    "batches": collection.batches,
    "modbus": collection.modbus,
    "import": imports.measure,
    "embedded": analysis.embedded,
    "influx": analysis.influx,
    "console": console.pages,
    "memory": memory.small,
    "long-import": imports.long,
    "first-copy": analysis.first_copy,
    "year": analysis.year,
    "soak": memory.soak,
}

for name in sys.argv[1:] or list(BENCHMARKS)[:-4]:
    if name not in BENCHMARKS:
        sys.exit(f"the benchmarks are {', '.join(BENCHMARKS)}")
    with TemporaryDirectory() as folder:
        BENCHMARKS[name](Path(folder))
