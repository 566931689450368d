"""Spares a DMA work whose inputs have not changed since its last readings came."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Result = TypeVar("Result")


class Memo:
    """The last result of each of a few pure functions. Losing it changes nothing but the time."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[int, Any]] = {}

    def result(
        self, name: str, work: Callable[[], Result], *inputs: Hashable | NDArray[Any]
    ) -> Result:
        """What `work` gives. The `inputs` are all that it depends on."""
        key = hash(
            tuple(each.tobytes() if isinstance(each, np.ndarray) else each for each in inputs)
        )
        if name not in self._last or self._last[name][0] != key:
            self._last[name] = (key, work())
        return cast(Result, self._last[name][1])
