"""The `[[dma]]` tables: a district's meters, size and night."""

import re
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from telemetry.clock import DAY, HOUR, MINUTE
from telemetry.site.fields import Height, Name, Pressure, Table
from telemetry.site.night_use import NightUseSetting

_WINDOW = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)\s*[-–]\s*([01]?\d|2[0-4]):([0-5]\d)")


class DailyWindow(NamedTuple):
    """Wall-clock times after midnight. The start is negative when it lies on the day before."""

    start_ms: int
    end_ms: int


def _parse_window(text: object) -> DailyWindow:
    match = _WINDOW.fullmatch(text.strip()) if isinstance(text, str) else None
    if not match:
        raise ValueError('must be two local times, such as "02:00-05:00"')
    start, end = (int(match[i]) * HOUR + int(match[i + 1]) * MINUTE for i in (1, 3))
    if start == end or end > DAY:
        raise ValueError("must end at another time of day than it starts")
    return DailyWindow(start - DAY if start > end else start, end)


Window = Annotated[DailyWindow, BeforeValidator(_parse_window)]


class Tank(Table):
    level: str
    area_m2: PositiveFloat


class Dma(Table):
    id: Name
    inlets: list[str] = Field(min_length=1)
    outlets: list[str] = Field(default_factory=list)
    tanks: list[Tank] = Field(default_factory=list)
    zone_pressure: list[str] = Field(default_factory=list)
    zone_pressure_weights: list[PositiveFloat] | None = None
    inlet_pressure: str | None = None
    critical_pressure: str | None = None

    connections: int | None = Field(None, gt=0)
    mains_km: PositiveFloat | None = None
    service_pipe_km: float | None = Field(None, ge=0)

    condition_factor: float = Field(1.0, ge=1)

    night_window: Window = DailyWindow(2 * HOUR, 5 * HOUR)
    night_use: NightUseSetting | None = None
    night_use_accuracy: float = Field(0.25, ge=0, le=1)
    meter_accuracy: float = Field(0.02, ge=0, le=1)
    n1: float | None = Field(None, gt=0, le=3)
    night_day_factor_h: float = Field(24.0, gt=0, le=48)
    average_pressure: Pressure | None = None

    sensitivity: Literal["low", "normal", "high"] = "normal"
    min_pressure: Pressure | None = None
    max_pressure: Pressure | None = None
    zone_height: Height | None = None
    critical_height: Height | None = None
    neighbours: list[str] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.night_window.end_ms - self.night_window.start_ms < HOUR:
            raise ValueError("night_window must last at least an hour")
        weights = self.zone_pressure_weights
        if weights is not None and len(weights) != len(self.zone_pressure):
            raise ValueError("zone_pressure_weights needs one weight for each zone_pressure")
        if twice := [name for name in self.meters if self.meters.count(name) > 1]:
            raise ValueError(f"'{twice[0]}' is counted twice among inlets and outlets")
        return self

    @property
    def meters(self) -> list[str]:
        """The channels that make up the net inflow."""
        return [*self.inlets, *self.outlets, *(tank.level for tank in self.tanks)]

    @property
    def pressures(self) -> list[str]:
        named = [*self.zone_pressure, self.inlet_pressure, self.critical_pressure]
        return list(dict.fromkeys(name for name in named if name))

    @property
    def channels(self) -> list[str]:
        return list(dict.fromkeys([*self.meters, *self.pressures, *self.large_users]))

    @property
    def large_users(self) -> list[str]:
        return self.night_use.large_users if self.night_use else []
