"""Puts a file that has been read into the store."""

from typing import NamedTuple

from collector.files.channels import Loaded
from collector.files.table import Progress
from collector.forwarder import write_readings
from telemetry.clock import DAY
from telemetry.data_folder.arrivals import Arrival
from telemetry.data_folder.storage import Storage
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
    old: dict[str, Series] = {}
    for name, arrival in arrivals.items():
        old |= storage.originals.read([name], arrival.first_ms, arrival.last_ms + 1)
    old = storage.corrections.applied(old, imports_only=True)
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
                text = f"{len(refusals)} readings are kept aside: {refusals[0].reason}"
                loaded.remarks.warn("refused readings", text)
            count += len(batch) - len(refusals)
            batch = []
        progress(done / len(new))
    return Stored(count, arrivals, number)


def _not_in_the_future(loaded: Loaded, now: int) -> dict[str, Series]:
    found = {}
    for name, series in loaded.series.items():
        past = series.between(0, now + DAY)
        if future := len(series.times) - len(past.times):
            text = f"'{loaded.headers[name]}': {future} readings lie in the future; left out"
            loaded.remarks.warn("readings in the future", text)
        if len(past.times):
            found[name] = past
    return found
