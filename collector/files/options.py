"""What the user can say about a file, and what the reader says back."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]

_SHOWN_A_KIND = 5


@dataclass(frozen=True)
class ReadOptions:
    """Each has a command-line option of the same name, which the error messages use."""

    unit: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: str | None = None
    valid: str | None = None


class Remarks:
    """Warnings about a file, a few of each kind, and how the file was understood."""

    def __init__(self) -> None:
        self.read_as: dict[str, str] = {}
        self._shown: list[str] = []
        self._counts: Counter[str] = Counter()

    def warn(self, kind: str, text: str) -> None:
        self._counts[kind] += 1
        if self._counts[kind] <= _SHOWN_A_KIND:
            self._shown.append(text)

    @property
    def warnings(self) -> list[str]:
        more = [
            f"and {count - _SHOWN_A_KIND} more {kind}"
            for kind, count in self._counts.items()
            if count > _SHOWN_A_KIND
        ]
        return [*self._shown, *more]
