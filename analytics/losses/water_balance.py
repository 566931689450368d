"""The IWA water balance. Volumes are m³ over one period."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

from telemetry.errors import InputError


@dataclass(frozen=True)
class Volumes:
    """The measured or estimated volumes that a water balance starts from."""

    input_m3: float
    billed_metered_m3: float = 0.0
    billed_unmetered_m3: float = 0.0
    exported_m3: float = 0.0
    unbilled_metered_m3: float = 0.0
    unbilled_unmetered_m3: float = 0.0
    unauthorised_m3: float = 0.0
    meter_error_m3: float = 0.0


@dataclass(frozen=True)
class Balance:
    """The result of a water balance. Each percentage is of the input."""

    input_m3: float
    billed_m3: float
    unbilled_authorised_m3: float
    apparent_losses_m3: float
    real_losses_m3: float | None
    non_revenue_m3: float
    non_revenue_pct: float
    apparent_losses_pct: float
    real_losses_pct: float | None
    volumetric_efficiency_pct: float
    uses_over_input_m3: float | None
    """Where the uses exceed the input, by how much. The real losses are then unknown."""


def water_balance(volumes: Volumes) -> Balance:
    """The real losses and non-revenue water of a period, in m³ and as % of the input.

    Real losses = input − billed − unbilled authorised − apparent losses, and non-revenue water =
    input − billed (IWA). Volumetric efficiency = metered / input (Vela). Exported water counts as
    billed and metered.
    """
    supplied = volumes.input_m3
    if supplied <= 0 or min(astuple(volumes)) < 0:
        raise InputError("the input must be above zero, and no volume negative")
    billed = volumes.billed_metered_m3 + volumes.billed_unmetered_m3 + volumes.exported_m3
    unbilled = volumes.unbilled_metered_m3 + volumes.unbilled_unmetered_m3
    apparent = volumes.unauthorised_m3 + volumes.meter_error_m3
    real = supplied - billed - unbilled - apparent
    metered = volumes.billed_metered_m3 + volumes.unbilled_metered_m3 + volumes.exported_m3
    return Balance(
        supplied,
        billed,
        unbilled,
        apparent,
        real if real >= 0 else None,
        supplied - billed,
        100 * (supplied - billed) / supplied,
        100 * apparent / supplied,
        100 * real / supplied if real >= 0 else None,
        100 * metered / supplied,
        -real if real < 0 else None,
    )


def added(parts: Sequence[Volumes]) -> Volumes:
    """The sum of several areas or periods, volume by volume."""
    return Volumes(*map(sum, zip(*map(astuple, parts), strict=True)))
