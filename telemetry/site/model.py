"""The site file as a whole."""

from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from telemetry.clock import DAY, find_zone
from telemetry.errors import NotFoundError, suggest
from telemetry.site.devices import Channel, Device
from telemetry.site.dmas import Dma
from telemetry.site.fields import Duration, LocalPath, Size, Table
from telemetry.site.notify import Heartbeat, Notify
from telemetry.site.services import Broker, Influx, Web

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


class Costs(Table):
    currency: str = ""
    water_per_m3: float | None = Field(None, ge=0)
    interest: float = Field(0.08, ge=0, lt=1)
    inflation: float = Field(0.02, gt=-0.5, lt=1)
    years: int = Field(10, ge=1, le=60)
    search_per_km: float | None = Field(None, ge=0)
    repair_per_lps: float = Field(0.0, ge=0)
    search_recovers: float = Field(0.7, gt=0, le=1)
    leaks_return: float = Field(0.3, ge=0, le=1)
    valve: float | None = Field(None, ge=0)
    valve_upkeep: float = Field(0.0, ge=0)


class Limits(Table):
    spool_limit: Size = 2_000_000_000
    refused_limit: Size = 50_000_000
    retention: Duration | None = None

    @field_validator("retention")
    @classmethod
    def _leaves_a_baseline(cls, retention: int) -> int:
        if retention < 60 * DAY:
            raise ValueError('must be at least "60d": the detectors learn from those weeks')
        return retention


class DropFolder(Table):
    folder: LocalPath
    unit: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: str | None = None
    valid: str | None = None


class Network(Table):
    model: LocalPath
    crs: str | None = None


class Site(Table):
    timezone: str
    data_dir: LocalPath = Field(Path("data"), validate_default=True)
    high_income: bool = True
    weekend: list[Weekday] = Field(default_factory=lambda: list(WEEKDAYS[5:]))
    holidays: list[date] = Field(default_factory=list)
    storage: Limits = Limits()
    drop: DropFolder | None = None
    network: Network | None = None
    costs: Costs = Costs()
    heartbeat: Heartbeat | None = None
    web: Web = Field(default_factory=Web)
    influxdb: Influx | None = None
    mqtt: Broker | None = None
    devices: list[Device] = Field(default_factory=list, alias="device")
    dmas: list[Dma] = Field(default_factory=list, alias="dma")
    notify: list[Notify] = Field(default_factory=list)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        return find_zone(name).key

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @cached_property
    def channels(self) -> dict[str, Channel]:
        """Every channel, by its full name `device.channel`."""
        return {
            f"{device.id}.{name}": channel
            for device in self.devices
            for name, channel in device.channels.items()
        }

    @cached_property
    def dma_by_id(self) -> dict[str, Dma]:
        return {dma.id: dma for dma in self.dmas}

    def dma(self, name: str) -> Dma:
        if name not in self.dma_by_id:
            raise NotFoundError(f"there is no DMA '{name}'{suggest(name, self.dma_by_id)}")
        return self.dma_by_id[name]

    def rest_days(self, first: date, count: int) -> list[bool]:
        """Whether each of so many days from this one is a weekend day or a holiday."""
        week = [name in self.weekend for name in WEEKDAYS] * (count // 7 + 2)
        rest = week[first.weekday() :][:count]
        for holiday in self.holidays:
            if 0 <= (index := (holiday - first).days) < count:
                rest[index] = True
        return rest
