"""Units at the edge. Inside, flow is L/s, pressure and level m, volume m³."""

import math
import re
from functools import lru_cache
from typing import Literal, NamedTuple

from telemetry.clock import DAY, HOUR, MINUTE, SECOND
from telemetry.errors import InputError, suggest

Quantity = Literal["flow", "pressure", "volume", "level"]

INNER_UNIT: dict[str, str] = {"flow": "L/s", "pressure": "m", "volume": "m3", "level": "m"}

M3_PER_LPS_DAY = 86.4

_US_GALLON_L = 3.785411784
_KPA_PER_M = 9.80665

FACTORS: dict[Quantity, dict[str, float]] = {
    "flow": {
        "L/s": 1.0,
        "L/min": 1 / 60,
        "L/h": 1 / 3600,
        "L/d": 1 / 86400,
        "m3/s": 1000.0,
        "m3/h": 1000 / 3600,
        "m3/d": 1000 / 86400,
        "ML/d": 1e6 / 86400,
        "gpm": _US_GALLON_L / 60,
        "MGD": 1e6 * _US_GALLON_L / 86400,
    },
    "pressure": {
        "m": 1.0,
        "mca": 1.0,
        "bar": 100 / _KPA_PER_M,
        "kPa": 1 / _KPA_PER_M,
        "psi": 6.894757293168 / _KPA_PER_M,
        "kg/cm2": 10.0,
    },
    "volume": {"m3": 1.0, "L": 0.001, "gal": _US_GALLON_L / 1000},
    "level": {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048},
}

_SPELLINGS = {"lps": "l/s", "m3h": "m3/h", "mld": "ml/d", "mh2o": "m", "kgf/cm2": "kg/cm2"}
_DURATIONS = {"ms": 1, "s": SECOND, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY}
_AMOUNT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*?)\s*")


class Unit(NamedTuple):
    name: str
    quantity: Quantity
    factor: float
    """Multiply by this to get the inner unit."""


@lru_cache(maxsize=256)
def find_unit(text: str, quantity: Quantity | None = None) -> Unit:
    """Look a unit up in any letter case. Plain `m` is a pressure unless a level is asked for."""
    key = text.lower().replace(" ", "").replace("³", "3").replace("²", "2").replace("^", "")
    key = key.replace("/day", "/d").replace("/hr", "/h").replace("/sec", "/s")
    key = _SPELLINGS.get(key, key)
    candidates = [
        Unit(name, kind, factor)
        for kind, factors in FACTORS.items()
        if quantity in (None, kind)
        for name, factor in factors.items()
    ]
    for unit in candidates:
        if unit.name.lower() == key:
            return unit
    names = list(dict.fromkeys(unit.name for unit in candidates))
    hint = suggest(text, names) or f"; use one of {', '.join(names)}"
    raise InputError(f"'{text}' is not a {quantity or 'known'} unit{hint}")


def parse_amount(text: object, quantity: Quantity) -> float:
    """Read an amount with its unit, such as `1.1 L/s`, into the inner unit."""
    match = _AMOUNT.fullmatch(text) if isinstance(text, str) else None
    if not match or not math.isfinite(float(match[1])):
        example = f'"1.5 {INNER_UNIT[quantity]}"'
        raise InputError(f"{text!r} must be a number with its unit, such as {example}")
    return float(match[1]) * find_unit(match[2], quantity).factor


def parse_duration(text: object) -> int:
    """Read a duration such as `60s`, `15min`, `2h` or `7d` into milliseconds."""
    match = _AMOUNT.fullmatch(text) if isinstance(text, str) else None
    if not match or match[2] not in _DURATIONS or not 0 <= float(match[1]) < 1e9:
        raise InputError(f'{text!r} must be a duration such as "60s", "15min", "2h" or "7d"')
    return round(float(match[1]) * _DURATIONS[match[2]])


def is_unit(text: str) -> bool:
    try:
        find_unit(text)
    except InputError:
        return False
    return True
