"""Puts a file that has been read into the store."""

from typing import NamedTuple

from collector.files.channels import Loaded
from collector.files.table import Progress
from collector.forwarder import store_readings
from telemetry.clock import DAY
from telemetry.data_folder.storage import Storage
from telemetry.readings import Span

_BATCH = 100_000


class Stored(NamedTuple):
    """How many of a file's readings were stored, and the period of each channel."""

    readings: int
    spans: dict[str, Span]


def store_file(
    storage: Storage,
    loaded: Loaded,
    now: int,
    progress: Progress = lambda _: None,
    *,
    live: bool = False,
) -> Stored:
    """Write a file's readings to the store, leaving out those over a day in the future.

    They skip the spool: the file itself is the durable copy until this returns.
    """
    count, spans, batch = 0, {}, []
    for done, (name, series) in enumerate(loaded.series.items(), 1):
        times, values = series.between(0, now + DAY)
        if future := len(series.times) - len(times):
            text = f"'{loaded.headers[name]}': {future} readings lie in the future; left out"
            loaded.remarks.warn("readings in the future", text)
        if len(times):
            spans[name] = Span(int(times[0]), int(times[-1]))
        quantity = loaded.site.channels[name].measure.quantity
        batch += [
            (name, quantity, t, v) for t, v in zip(times.tolist(), values.tolist(), strict=True)
        ]
        if len(batch) >= _BATCH or done == len(loaded.series):
            refusals = store_readings(storage, batch, now, live=live)
            if refusals:
                storage.spool.append((), refusals)
                text = f"{len(refusals)} readings are kept aside: {refusals[0].reason}"
                loaded.remarks.warn("refused readings", text)
            count += len(batch) - len(refusals)
            batch = []
        progress(done / len(loaded.series))
    return Stored(count, spans)
