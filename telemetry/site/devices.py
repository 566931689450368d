"""The `[[device]]` tables: where readings come from and what they mean."""

from functools import cached_property
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from telemetry.clock import MINUTE, SECOND
from telemetry.site.fields import Duration, Name, Table, split_url
from telemetry.units import Quantity, Unit, find_unit

RegisterType = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
]
ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]
RegisterTable = Literal["holding", "input"]


class Channel(Table):
    quantity: Quantity | None = None
    unit: str
    scale: float = 1.0
    offset: float = 0.0
    stamp: Literal["start", "end"] = "start"
    max_gap: Duration | None = None

    address: int | None = Field(None, alias="register", ge=0, le=65535)
    table: RegisterTable = "holding"
    type: RegisterType | None = None
    order: ByteOrder = "ABCD"

    field: str | None = None
    column: str | None = None

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, text: str, info: ValidationInfo) -> str:
        return find_unit(text, info.data.get("quantity")).name

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.scale == 0:
            raise ValueError("a scale of 0 would turn every reading into the same value")
        if self.address is not None and self.type is None:
            raise ValueError('a register needs its type, such as type = "float32"')
        if self.address is not None and self.address + self.words > 65536:
            raise ValueError("this value would end beyond the last register, 65535")
        return self

    @cached_property
    def measure(self) -> Unit:
        return find_unit(self.unit, self.quantity)

    @property
    def words(self) -> int:
        """How many 16-bit registers the value takes."""
        return int(self.type[-2:]) // 16 if self.type else 0

    def convert(self, raw: float) -> float:
        """From the number a device sends to the inner unit."""
        return (raw * self.scale + self.offset) * self.measure.factor


class ModbusSource(Table):
    url: str
    unit_id: int = Field(1, ge=0, le=255)
    every: Duration = MINUTE
    timeout: Duration = 3 * SECOND

    @field_validator("url")
    @classmethod
    def _usable_url(cls, url: str) -> str:
        split_url(url, "tcp")
        return url


class MqttSource(Table):
    topic: str = Field(min_length=1)
    time: str | None = None


class Device(Table):
    id: Name
    modbus: ModbusSource | None = None
    mqtt: MqttSource | None = None
    silent_after: Duration | None = None
    channels: dict[Name, Channel] = Field(min_length=1)

    @model_validator(mode="after")
    def _channels_fit_source(self) -> Self:
        if self.modbus and self.mqtt:
            raise ValueError("a device has either `modbus` or `mqtt`, not both")
        for name, channel in self.channels.items():
            if "." in name:
                raise ValueError(f"the channel name '{name}' cannot hold a dot")
            if self.modbus and channel.address is None:
                raise ValueError(f"channel '{name}' needs a `register` to be read over Modbus")
            if not self.modbus and channel.address is not None:
                raise ValueError(f"channel '{name}' has a `register`, but `modbus` is missing")
        return self

    @property
    def is_live(self) -> bool:
        return bool(self.modbus or self.mqtt)
