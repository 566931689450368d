"""Whatever the layout, it is read right or refused, and never misread."""

from contextlib import suppress
from zoneinfo import ZoneInfo

import pytest
from hypothesis import Phase, event, given, note, settings
from hypothesis import strategies as st

from telemetry.clock import HOUR, MINUTE, to_datetime
from telemetry.errors import InputError
from telemetry.tables.options import ReadOptions
from tests.support.files import load_bytes
from tests.support.sites import ms

ROME = ZoneInfo("Europe/Rome")
# The headers and cells of the time, and the zone that they are in. E is the end of the period.
TIMES = [
    ("Time", "%Y-%m-%d %H:%M", ROME),
    ("Fecha", "%d/%m/%Y %H:%M:%S", ROME),
    ("When", "%m/%d/%Y %I:%M %p", ROME),
    ("Zeit (UTC)", "%d.%m.%Y %H:%M", ZoneInfo("UTC")),
    ("t", "%Y-%m-%dT%H:%M:%S%z", ZoneInfo("America/Bogota")),
    ("t", "%Y-%m-%d %H:%M %Z", ROME),
    ("t", "%Y%m%d%H%M", ROME),
    ("t", "%Y年%m月%d日 %H:%M", ROME),
    ("Date|Time", "%d %b %Y|%H:%M", ROME),
    ("Date|Period", "%Y-%m-%d|%H:%M-E", ROME),
    ("Date|Hour|Minute", "%Y-%m-%d|%H|%M", ROME),
    ("Year|Month|Day|Hour|Min", "%Y|%m|%d|%H|%M", ROME),
]
UNITS = [("{} (L/s)", 1), ("{} [m3/h]", 3.6), ("{}_lpm", 60), ("{} mc/h", 3.6), ("{}", 1)]
EXTRAS = {
    "Nr": lambda row: str(row + 1),
    "Serial": lambda _: "40731",
    "Battery (V)": lambda row: "3" + "567"[row % 3],
    "Operator": lambda _: "Aguas",
    "Remark": lambda row: "visit" * (row % 9 == 4),
    "Shift": lambda row: "AB"[row // 8 % 2],
    "Quality": lambda _: "good",
}


@settings(max_examples=300, phases=[Phase.generate])
@given(
    st.sampled_from(TIMES),
    st.sampled_from(UNITS),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("|", ",")]),
    st.sampled_from(["wide", "long", "long, apart"]),
    st.lists(st.sampled_from(list(EXTRAS)), unique=True, max_size=3),
    st.sampled_from([15 * MINUTE, HOUR]),
    st.integers(0, 400),
    st.randoms(use_true_random=True),
)
def test_any_layout(time, unit, marks, shape, extras, step_ms, day, chance):
    (time_header, form, zone), (unit_form, factor), (separator, decimal) = time, unit, marks
    start_ms = ms("2026-01-01T00:00Z") + day * 24 * HOUR
    truth = {
        name: {
            start_ms + n * step_ms + (shape == "long, apart") * k * 7 * MINUTE: chance.randrange(
                100, 9999
            )
            / 100
            for n in range(30)
        }
        for k, name in enumerate(["Norte", "Sur"])
    }

    def when(time_ms):
        end = f"{to_datetime(time_ms + step_ms, zone):%H:%M}"
        return f"{to_datetime(time_ms, zone):{form.replace('-E', '-' + end)}}".split("|")

    def number(flow_lps):
        return f"{flow_lps * factor:.4f}".replace(".", decimal)

    if shape == "wide":
        header = [*time_header.split("|"), *map(unit_form.format, truth)]
        rows = [[*when(t), *(number(own[t]) for own in truth.values())] for t in truth["Sur"]]
    else:
        header = ["Punto", *time_header.split("|"), unit_form.format("Q")]
        rows = [[name, *when(t), number(q)] for name in truth for t, q in truth[name].items()]
    for name in extras:
        at = chance.choice([0, len(header)])
        header.insert(at, name)
        for count, row in enumerate(rows):
            row.insert(at, EXTRAS[name](count))
    lines = ["Export of flows"] * chance.randrange(2) + [separator.join(r) for r in (header, *rows)]
    found = None
    with suppress(InputError):
        found = load_bytes("\n".join(lines).encode(), "Europe/Rome", ReadOptions(unit="L/s")).series
    note("\n".join(lines[:4]))
    event("read" if found else "refused")
    if found:
        read = {name.removesuffix(".flow").partition(".")[0]: s for name, s in found.items()}
        assert len(found) == 2
        for name, own in truth.items():
            assert read[name].times.tolist() == list(own)
            assert read[name].values.tolist() == pytest.approx(list(own.values()))
