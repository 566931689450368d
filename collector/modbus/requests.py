"""Which requests read a device's channels."""

from dataclasses import dataclass, field

from telemetry.site import Channel
from telemetry.site.devices import RegisterTable

_MOST_WORDS = 125  # the protocol's limit for one request
_MOST_SKIPPED = 8


@dataclass
class Request:
    """One read of consecutive registers, and the channels that lie in them."""

    table: RegisterTable
    address: int
    count: int
    channels: dict[str, Channel] = field(default_factory=dict)

    def words_of(self, channel: Channel, words: list[int]) -> list[int]:
        start = (channel.address or 0) - self.address
        return words[start : start + channel.words]

    def split(self) -> list["Request"]:
        """One request a channel, for meters that refuse to read unused registers."""
        return [plan({name: channel})[0] for name, channel in self.channels.items()]


def plan(channels: dict[str, Channel]) -> list[Request]:
    """The requests that read these channels. Neighbouring registers of one table share one."""
    requests: list[Request] = []
    for name, channel in sorted(channels.items(), key=lambda c: (c[1].table, c[1].address)):
        start = channel.address or 0
        end = start + channel.words
        last = requests[-1] if requests else None
        if not (
            last
            and last.table == channel.table
            and start - (last.address + last.count) <= _MOST_SKIPPED
            and end - last.address <= _MOST_WORDS
        ):
            last = Request(channel.table, start, 0)
            requests.append(last)
        last.count = max(last.count, end - last.address)
        last.channels[name] = channel
    return requests
