"""One meter's readings in a file."""

from collections.abc import Callable
from typing import NamedTuple

from telemetry.readings import Series


class Column(NamedTuple):
    """The readings of one meter in a file, with the name and unit that the file gives them."""

    header: str
    name: str
    """The header without its unit."""
    unit: str | None
    fetch: Callable[[], Series]
    heading: str
    """What stands above its values, where `header` is the name of its meter."""
    labels: tuple[str, ...] = ()
    """The texts that stand in all its rows, such as a logger's name, and its sheet's name."""
    is_alone: bool = True
    """No other meter has rows under its heading."""

    @property
    def series(self) -> Series:
        """As written: not yet in the inner unit."""
        return self.fetch()
