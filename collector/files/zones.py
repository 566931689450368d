"""Time zones as files name them: in a header, beside each time, or in an option."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from telemetry.clock import find_zone
from telemetry.errors import InputError

# In hours. Those with several meanings, such as CST and IST, count only as the site's own.
_FIXED = {"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}
_FIXED |= {"EDT": -4, "MDT": -6, "PDT": -7, "JST": 9, "KST": 9, "NZST": 12, "NZDT": 13}
_FIXED |= {"AEST": 10, "AEDT": 11, "BRT": -3, "COT": -5, "PET": -5, "ART": -3, "SAST": 2}
_AMBIGUOUS = ("EST", "CST", "CDT", "MST", "PST", "BST", "IST", "AST", "ECT", "CLT", "CLST")
_OFFSET = r"(?:UTC|GMT)\s?(?:([-+−])\s?(\d\d?)(?::?(\d\d))?)?"
_PLACE = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc)/[\w/+-]+"
ZONE = rf"(?i:{_OFFSET})|{_PLACE}|{'|'.join((*_FIXED, *_AMBIGUOUS))}"
_IN_TEXT = re.compile(rf"(?<![A-Z])(?:(?<![a-z])|(?=[A-Z]))(?:{ZONE})(?![A-Za-z])")


def named_in(text: str) -> str | None:
    """The zone that a header or title names."""
    found = _IN_TEXT.search(text)
    return found[0] if found else None


def zone_of(name: str, own: tzinfo | None, year: int) -> tzinfo:
    """The zone of a name such as UTC, UTC+1, +01:00, CET or Europe/Rome. `own` is the site's."""
    name = name.strip()
    if offset := re.fullmatch(_OFFSET, "UTC" * (name[:1] in "+-") + name, re.IGNORECASE):
        hours = int(offset[2] or 0) + int(offset[3] or 0) / 60
        if hours <= 14:
            return timezone(timedelta(hours=hours if offset[1] == "+" else -hours))
    for month in (1, 7):
        if (moment := datetime(year, month, 1, tzinfo=own or UTC)).tzname() == name:
            return timezone(moment.utcoffset() or timedelta())
    if name in _FIXED:
        return timezone(timedelta(hours=_FIXED[name]))
    if name in _AMBIGUOUS:
        raise InputError(f"'{name}' names several time zones; give --file-timezone, such as UTC-5")
    return find_zone(name)
