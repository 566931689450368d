"""Puts a file that has been read into the store."""

from typing import NamedTuple

import numpy as np

from collector.files.channels import Loaded
from collector.files.columns import Progress
from collector.forwarder import write_readings
from telemetry.clock import DAY
from telemetry.data_folder.arrivals import Arrival
from telemetry.data_folder.storage import Storage
from telemetry.language import tr
from telemetry.readings import Series, Span

_BATCH = 100_000


class Origin(NamedTuple):
    """Who imports which file, and when."""

    who: str
    name: str
    now: int


class Stored(NamedTuple):
    """How many of a file's readings were stored, and the number by which that can be undone."""

    readings: int
    arrivals: dict[str, Arrival]
    number: int
    replaced: int
    """How many took the place of a different value."""

    @property
    def spans(self) -> dict[str, Span]:
        return {name: Span(*arrival[:2]) for name, arrival in self.arrivals.items()}


def store_file(
    storage: Storage, loaded: Loaded, origin: Origin, progress: Progress = lambda _: None
) -> Stored:
    """Write a file's readings to the store, leaving out those over a day in the future.

    They skip the spool: the file itself is the durable copy until the caller has announced them.
    """
    new = _not_in_the_future(loaded, origin.now)
    arrivals = {name: Arrival(int(t[0]), int(t[-1]), float(v[-1])) for name, (t, v) in new.items()}
    old = _stored_in_their_periods(storage, new)
    name_as_text = origin.name.encode(errors="backslashreplace").decode()
    number = storage.corrections.add_import(new, old, origin.who, name_as_text, origin.now)
    count, batch = 0, []
    for done, (name, (times, values)) in enumerate(new.items(), 1):
        quantity = loaded.site.channels[name].measure.quantity
        batch += [
            (name, quantity, t, v) for t, v in zip(times.tolist(), values.tolist(), strict=True)
        ]
        if len(batch) >= _BATCH or done == len(new):
            if refusals := write_readings(storage, batch, origin.now)[1]:
                storage.spool.append((), refusals)
                text = tr(
                    "{count} readings are kept aside: {reason}",
                    count=len(refusals),
                    reason=refusals[0].reason,
                )
                loaded.remarks.warn("refused readings", text)
            count += len(batch) - len(refusals)
            batch = []
        progress(done / len(new))
    return Stored(count, arrivals, number, _count_different(new, old))


def count_replaced(storage: Storage, loaded: Loaded) -> int:
    """How many stored readings an import of this file would give another value."""
    new = {name: series for name, series in loaded.series.items() if len(series.times)}
    return _count_different(new, _stored_in_their_periods(storage, new))


def _stored_in_their_periods(storage: Storage, new: dict[str, Series]) -> dict[str, Series]:
    old: dict[str, Series] = {}
    for name, (times, _) in new.items():
        old |= storage.originals.read([name], int(times[0]), int(times[-1]) + 1)
    return storage.corrections.applied(old, imports_only=True)


def _count_different(new: dict[str, Series], old: dict[str, Series]) -> int:
    count = 0
    for name, (times, values) in new.items():
        _, ours, theirs = np.intersect1d(times, old[name].times, True, True)
        count += int(np.sum(~np.isclose(values[ours], old[name].values[theirs], 1e-6, 0)))
    return count


def _not_in_the_future(loaded: Loaded, now: int) -> dict[str, Series]:
    found = {}
    for name, series in loaded.series.items():
        past = series.between(0, now + DAY)
        if future := len(series.times) - len(past.times):
            text = tr(
                "'{header}': {future} readings lie in the future; left out",
                header=loaded.headers[name],
                future=future,
            )
            loaded.remarks.warn("readings in the future", text)
        if len(past.times):
            found[name] = past
    return found
