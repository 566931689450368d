"""Which requests read a device's channels."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from telemetry.site.raw_values import Part, RegisterTable

_MOST_WORDS = 125  # the protocol's limit for one request
_MOST_SKIPPED = 8


@dataclass
class Request:
    """One read of consecutive registers, and the numbers that lie in them."""

    table: RegisterTable
    address: int
    count: int
    parts: list[Part] = field(default_factory=list)

    def words_of(self, part: Part, words: list[int]) -> list[int]:
        return words[part.address - self.address :][: part.words]

    def split(self) -> list["Request"]:
        """One request a number, for meters that refuse to read unused registers."""
        return [Request(*part, [part]) for part in self.parts]


def plan(parts: Iterable[Part]) -> list[Request]:
    """The requests that read these numbers. Neighbouring registers of one table share one."""
    requests: list[Request] = []
    for part in sorted(set(parts)):
        end = part.address + part.words
        last = requests[-1] if requests else None
        if not (
            last
            and last.table == part.table
            and part.address - (last.address + last.count) <= _MOST_SKIPPED
            and end - last.address <= _MOST_WORDS
        ):
            last = Request(part.table, part.address, 0)
            requests.append(last)
        last.count = max(last.count, end - last.address)
        last.parts.append(part)
    return requests
