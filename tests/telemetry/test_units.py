import pytest

from telemetry.errors import InputError
from telemetry.units import find_unit, parse_amount, parse_duration


@pytest.mark.parametrize(
    ("text", "quantity", "inner"),
    [
        ("3.6 m3/h", "flow", 1),
        ("3.6 M³/H", "flow", 1),
        ("0.002 m3/s", "flow", 2),
        ("86.4 m3/d", "flow", 1),
        ("60 l/min", "flow", 1),
        ("1 gpm", "flow", 0.0630902),
        ("1 MGD", "flow", 43.8126),
        ("1 ML/d", "flow", 11.5741),
        ("1 bar", "pressure", 10.1972),
        ("100 kPa", "pressure", 10.1972),
        ("1 psi", "pressure", 0.70307),
        ("1 kg/cm2", "pressure", 10),
        ("7mca", "pressure", 7),
        ("1000 gal", "volume", 3.78541),
        ("500 L", "volume", 0.5),
        ("3600 L/h", "flow", 1),
        ("86400 L/d", "flow", 1),
        ("10 ft", "level", 3.048),
        ("250 cm", "level", 2.5),
        ("250 mm", "level", 0.25),
    ],
)
def test_conversions_match_the_tables(text, quantity, inner):
    assert parse_amount(text, quantity) == pytest.approx(inner, rel=1e-5)


@pytest.mark.parametrize("text", ["1.1", 1.1, "1,1 L/s", "2 bar", "nan L/s", "1e999 L/s"])
def test_a_flow_needs_a_number_and_a_flow_unit(text):
    with pytest.raises(InputError):
        parse_amount(text, "flow")


def test_durations():
    assert [parse_duration(t) for t in ("250ms", "60s", "1.5min", "2h")] == [
        250,
        60_000,
        90_000,
        7_200_000,
    ]
    with pytest.raises(InputError, match="60s"):
        parse_duration(60)


@pytest.mark.parametrize(
    ("text", "inner"),
    [
        *((text, 1 / 3.6) for text in ("mc/h", "CMH", "m³/hora", "m3/u", "m3 h-1")),
        *((text, 1) for text in ("lt/s", "l/seg", "Lts/Seg", "l.p.s.", "mH₂O", "m.c.a.")),
        *((text, 1 / 86.4) for text in ("m3/día", "m3/j", "kL/day")),
        ("LPM", 1 / 60),
        ("ML", 1000),
        ("mL/s", 0.001),
        # By NIST Special Publication 811, appendix B.
        ("cfs", 28.31685),
        ("gal/min", 0.0630902),
        ("kgal", 3.785412),
        ("mbar", 100 / 9806.65),
        ("MPa", 1e6 / 9806.65),
    ],
)
def test_local_spellings(text, inner):
    assert find_unit(text).factor == pytest.approx(inner)
