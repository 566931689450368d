"""What a DMA loses on a typical day of late. Rankings rest on this, and never on one night."""

from collections.abc import Sequence
from statistics import mean, median
from typing import Any, NamedTuple

from analytics.nights.record import Night
from telemetry.units import M3_PER_LPS_DAY

_NIGHTS = 7


class Typical(NamedTuple):
    """Volumes are m³ a day. None is unknown."""

    nights: int = 0
    """How many nights it rests on."""
    mnf_lps: float | None = None
    real_losses_m3: float | None = None
    recoverable_m3: float | None = None
    ili: float | None = None
    at_most_m3: float | None = None
    """An upper bound on the losses, where the nights give no more than that."""

    @property
    def stake_m3(self) -> float:
        """The most that may be recoverable, by the best figure known. Negative if there is none."""
        night_flow_m3 = None if self.mnf_lps is None else self.mnf_lps * M3_PER_LPS_DAY
        figures = (self.recoverable_m3, self.real_losses_m3, self.at_most_m3, night_flow_m3)
        return next((figure for figure in figures if figure is not None), -1.0)

    def to_json(self) -> dict[str, Any]:
        return {name: value and round(value, 4) for name, value in self._asdict().items()}


def typical(nights: Sequence[Night]) -> Typical:
    """The medians of the last seven good nights among these, or failing any of the partial ones.

    Under intermittent supply it is the mean day of the cycle, as no single day is typical.
    """
    measured = [night for night in nights if night.mnf_lps is not None]
    if measured and measured[-1].cycle_supply_hours is not None:
        return _of_the_cycle(measured)
    sound = [night for night in measured if night.quality != "suspect"]
    with_losses = [night for night in sound if night.real_losses_m3 is not None]
    bounded = [night for night in measured if night.reason("upper_bound")][-_NIGHTS:]
    good = [night for night in with_losses or sound if night.quality == "good"]
    if bounded and not (good or with_losses):
        return Typical(len(bounded), at_most_m3=_median(bounded, "real_losses_high_m3"))
    if measured and not sound:
        return Typical(len(measured[-_NIGHTS:]), _median(measured[-_NIGHTS:], "mnf_lps"))
    chosen = (good or with_losses or sound)[-_NIGHTS:]
    names = ("mnf_lps", "real_losses_m3", "recoverable_m3", "ili")
    return Typical(len(chosen), *(_median(chosen, name) for name in names))


def mean_losses_m3(nights: Sequence[Night], days: float) -> float | None:
    """The mean real losses a day over a period; None if under half its days have a sound figure."""
    if cycles := [night for night in nights if night.cycle_supply_hours is not None]:
        if len(cycles) >= len(nights) / 2:
            known = [night.cycle_losses_m3 for night in cycles if night.cycle_losses_m3 is not None]
            return mean(known) if known else None
    known = [
        night.real_losses_m3
        for night in nights
        if night.real_losses_m3 is not None
        and (
            night.quality != "suspect"
            or night.reason("carried", "levelled")
            or night.supply_hours == 0
        )
    ]
    return mean(known) if known and len(known) >= days / 2 else None


def _of_the_cycle(nights: Sequence[Night]) -> Typical:
    last = nights[-1]
    if last.cycle_losses_m3 is None:
        return Typical(1, at_most_m3=last.cycle_losses_high_m3)
    # Leakage and what is unavoidable both go with the time under pressure, so their ratio stays.
    whole = [night for night in nights if night.recoverable_m3 is not None and night.real_losses_m3]
    shares = [
        (night.recoverable_m3 or 0) / (night.real_losses_m3 or 1) for night in whole[-_NIGHTS:]
    ]
    recoverable_m3 = median(shares) * last.cycle_losses_m3 if shares else None
    return Typical(
        max(len(shares), 1),
        None,
        last.cycle_losses_m3,
        recoverable_m3,
        _median(whole[-_NIGHTS:], "ili"),
    )


def _median(nights: Sequence[Night], figure: str) -> float | None:
    known = [value for night in nights if (value := getattr(night, figure)) is not None]
    return median(known) if known else None
