"""Periods such as 03:00-04:00. A reading holds from the start of its period."""

import re
from collections.abc import Sequence

_CLOCK = r"(\d\d?)(?:[:.h](\d\d))?(?::\d\d)?(?: ?[ap]m)?"
_TO = r"\s*[-–—~]\s*|\s+(?:to|a|à|al|as|às|bis|tot)\s+"
_SHORT = re.compile(rf"((?:.*\d[\sT]+)?{_CLOCK})({_TO}){_CLOCK}h?", re.IGNORECASE)
_WHOLE = re.compile(
    r"(.{6,}\d:\d\d(?: ?[AP]M)?)(?:\s+[-–—~/]\s+|\s+(?:to|a|bis|tot)\s+|/).{6,}\d:\d\d.*"
)


def start_of(cell: str) -> str | None:
    """The start, if the cell can be read as a period. 03:00-04:00 may also be a time with its offset."""
    if len(cell) > 80:
        return None
    if whole := _WHOLE.fullmatch(cell):
        return whole[1]
    short = _SHORT.fullmatch(cell)
    if not short or int(short[2]) > 24 or int(short[5]) > 24 or bool(short[3]) != bool(short[6]):
        return None
    return short[1] if short[3] or short[1][-1].isalpha() else f"{short[1]}:00"


def starts(cells: Sequence[str], sample: Sequence[str]) -> Sequence[str]:
    """A column of periods as their starts; any other as it is."""
    periods = {cell: _SHORT.fullmatch(cell) for cell in sample if start_of(cell)}
    if len(periods) <= len({cell for cell in sample if cell}) / 2:
        return cells
    dashed = [match for match in periods.values() if match and match[4] == "-"]
    # An offset stays the same from row to row, or changes with summer time. A period's end moves on.
    ends, clocks = {match.group(5, 6) for match in dashed}, {match.group(2, 3) for match in dashed}
    if dashed and (len(ends) < min(len(clocks), 3) or (len(clocks) == 1 and "T" in dashed[0][1])):
        return cells
    known = {cell: start_of(cell) or cell for cell in set(cells)}
    return [known[cell] for cell in cells]
