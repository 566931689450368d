"""The `[[device]]` tables: where readings come from and what they mean."""

from functools import cached_property
from typing import Literal, Self

from pydantic import Field, PositiveFloat, ValidationInfo, field_validator, model_validator

from telemetry.clock import MINUTE, SECOND
from telemetry.site.fields import Duration, Name, Pause, Table, Topic, split_url
from telemetry.units import Quantity, Unit, find_unit

RegisterType = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
]
ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]
RegisterTable = Literal["holding", "input"]

_USUAL_FAULTS = frozenset([-9999, -99999, -32768])


class Channel(Table):
    quantity: Quantity | None = None
    unit: str
    scale: float = 1.0
    offset: float = 0.0
    stamp: Literal["start", "end"] = "start"
    max_gap: Duration | None = None
    min: float | None = None
    max: float | None = None
    fault_values: list[float] | None = None
    rollover: PositiveFloat | None = None
    pulses: bool = False
    bidirectional: bool = False

    address: int | None = Field(None, alias="register", ge=0, le=65535)
    table: RegisterTable = "holding"
    type: RegisterType | None = None
    order: ByteOrder = "ABCD"

    field: str | None = None
    column: str | None = None

    node: str | None = None
    link: str | None = None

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
        if self.node and self.measure.quantity != "pressure":
            raise ValueError("only a pressure is tied to a `node`")
        if self.link and self.measure.quantity not in ("flow", "volume"):
            raise ValueError("only a flow or a total is tied to a `link`")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be below max")
        if (self.rollover or self.pulses) and self.measure.quantity != "volume":
            raise ValueError('rollover and pulses belong to a volume, such as unit = "m3"')
        return self

    @cached_property
    def faults(self) -> frozenset[float]:
        """The raw numbers that mean "no value"."""
        if self.fault_values is not None:
            return frozenset(self.fault_values)
        if self.type and "int" in self.type:
            size = 2 ** (16 * self.words)
            return frozenset([size - 1 if self.type.startswith("u") else -size // 2])
        return _USUAL_FAULTS

    @property
    def rollover_m3(self) -> float | None:
        """Where a total starts again at zero; an integer register's own limit by default."""
        if self.rollover:
            return self.rollover * self.measure.factor
        is_integer = self.type and "int" in self.type
        return 2.0 ** (16 * self.words) * self.scale * self.measure.factor if is_integer else None

    @cached_property
    def measure(self) -> Unit:
        return find_unit(self.unit, self.quantity)

    @property
    def words(self) -> int:
        """How many 16-bit registers the value takes."""
        return int(self.type[-2:]) // 16 if self.type else 0


class ModbusSource(Table):
    url: str
    unit_id: int = Field(1, ge=0, le=255)
    every: Duration = MINUTE
    timeout: Duration | None = None
    retries: int = Field(1, ge=0, le=10)
    pause: Pause = 0
    baud: int = Field(9600, ge=300, le=1_000_000)
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: int = Field(1, ge=1, le=2)

    @field_validator("url")
    @classmethod
    def _usable_url(cls, url: str) -> str:
        if not (url.startswith("rtu:///") and len(url) > len("rtu:///")):
            try:
                parts = split_url(url, "tcp", "rtu+tcp")
            except ValueError as error:
                raise ValueError(f"{error} or rtu:///dev/ttyUSB0") from None
            return (
                f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{'' if parts.port else ':502'}"
            )
        return url

    @property
    def timeout_ms(self) -> int:
        """By default short enough that a dead unit leaves its bus time for the others."""
        return self.timeout or min(max(self.every * 2 // 5, SECOND // 2), 3 * SECOND)


class MqttSource(Table):
    topic: Topic
    format: Literal["json", "chirpstack", "ttn", "sparkplug"] = "json"
    time: str | None = None
    records: str | None = None
    interval: str | None = None
    match: dict[str, str | int] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _sparkplug_topic(self) -> Self:
        levels = self.topic.split("/")
        if self.format == "sparkplug":
            named = "".join(levels[:2] + levels[3:])
            if levels[0] != "spBv1.0" or len(levels) not in (4, 5) or set(named) & set("+#"):
                raise ValueError(
                    "a Sparkplug topic is spBv1.0/GROUP/+/NODE, with /DEVICE if it is one"
                )
        return self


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
