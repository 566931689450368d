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
    """What the channel measures. Only a level in `m` needs it, since plain `m` is a pressure.

    Unset: follows from `unit`
    Example: "level"
    """

    unit: str
    """The unit of the value, after `scale` and `offset`. It is one of the [units](#units) of flow,
    pressure, volume or level.

    Example: "m3/h"
    """

    scale: float = 1.0
    """The factor in value = raw × `scale` + `offset`. In files, the two apply only to a device with
    neither `modbus` nor `mqtt`, and only if the column is named in `column` or is given no unit.

    Example: 0.1
    """

    offset: float = 0.0
    """What is added after `scale`, in `unit`.

    Example: -0.5
    """

    stamp: Literal["start", "end"] = "start"
    """Whether the time of a flow or pressure is the start or the end of the interval that it stands
    for. The wrong one shifts the readings by one interval.

    Example: "end"
    """

    max_gap: Duration | None = None
    """The longest that a reading holds, for devices that report only on change. If it is too short,
    steady hours count as unknown; if too long, an outage counts as steady.

    Unset: [learnt](methods.md#from-readings-to-inflow)
    Example: "6h"
    """

    min: float | None = None
    """The lowest plausible value, in `unit`. Lower ones are refused.

    Example: 0
    """

    max: float | None = None
    """The highest plausible value, in `unit`. Higher ones are refused, so leave room for a large
    burst.

    Example: 400
    """

    fault_values: list[float] | None = None
    """The raw numbers that mean "no value", and are refused. The list replaces the usual ones.

    Unset: [the usual ones](collection.md#what-is-refused)
    Example: [-1, 9999]
    """

    rollover: PositiveFloat | None = None
    """The value, in `unit`, at which a total returns to zero. If it is not known, the flow across a
    rollover is lost.

    Unset: an integer register's limit
    Example: 1000000
    """

    pulses: bool = False
    """Whether each reading is the volume since the one before, and not a running total. Only for a
    volume.

    Example: true
    """

    bidirectional: bool = False
    """Whether a total may run backwards. If not, a fall is taken for a reset. A flow may always be
    negative.

    Example: true
    """

    address: int | None = Field(None, alias="register", ge=0, le=65535)
    """The zero-based address of the first register: a manual's 40001 is 0. Every channel of a
    Modbus device needs one.

    Example: 3002
    """

    table: RegisterTable = "holding"
    """The Modbus table that holds the register.

    Example: "input"
    """

    type: RegisterType | None = None
    """The kind of number in the registers. Required with `register`.

    Example: "float32"
    """

    order: ByteOrder = "ABCD"
    """The order of the bytes, where A is the most significant. The wrong one gives absurd values;
    `nightflow probe` shows all four.

    Example: "CDAB"
    """

    field: str | None = None
    """Where the value is in an MQTT message: a dotted path, or a Sparkplug metric.

    Unset: the channel's name
    Example: "sensors.p"
    """

    column: str | None = None
    """The header of the channel's column in files. A column headed `device.channel` is found
    without it.

    Example: "Hill Road (m)"
    """

    node: str | None = None
    """The node of the [model](network.md) at which this pressure is measured.

    Example: "n54"
    """

    link: str | None = None
    """The link of the [model](network.md) in which this flow or total is measured.

    Example: "p227"
    """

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
    """Where the meter or its gateway is. One of `tcp://HOST:PORT`, `rtu+tcp://HOST:PORT` and
    `rtu:///dev/ttyUSB0`; without a port it is 502. Devices with the same `url` share one
    connection.

    Example: "tcp://192.0.2.20:502"
    """

    unit_id: int = Field(1, ge=0, le=255)
    """The meter's Modbus address on its bus.

    Example: 17
    """

    every: Duration = MINUTE
    """The time between polls. They fall on whole multiples of it.

    Default: "60s"
    Example: "15s"
    """

    timeout: Duration | None = None
    """How long to wait for an answer. Too short loses slow meters; too long lets a dead one hold
    the bus.

    Unset: 40% of `every`, from 0.5 to 3 s
    Example: "2s"
    """

    retries: int = Field(1, ge=0, le=10)
    """How many more times a failed request is sent. Each can hold the bus for another `timeout`.

    Example: 2
    """

    pause: Pause = 0
    """A wait before each request, for slow meters.

    Default: "0s"
    Example: "50ms"
    """

    baud: int = Field(9600, ge=300, le=1_000_000)
    """The speed of a serial port. A port takes `baud`, `parity` and `stop_bits` from its first
    device.

    Example: 19200
    """

    parity: Literal["none", "even", "odd"] = "none"
    """The parity of a serial port.

    Example: "even"
    """

    stop_bits: int = Field(1, ge=1, le=2)
    """The stop bits of a serial port, 1 or 2.

    Example: 2
    """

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
    """The topic that the device publishes to. It may hold `+` and `#`. For Sparkplug it is
    `spBv1.0/GROUP/+/NODE`, with `/DEVICE` for a device of that node.

    Example: "loggers/north-azp"
    """

    format: Literal["json", "chirpstack", "ttn", "sparkplug"] = "json"
    """The kind of [payload](collection.md#mqtt). Sparkplug ignores `time`, `records`, `interval`
    and `match`.

    Example: "chirpstack"
    """

    time: str | None = None
    """The dotted path of the reading's time. That time is ISO 8601, or epoch seconds or ms. Without
    it, a plain JSON message that waited in the broker is stamped late.

    Unset: the LoRaWAN server's time, or else when it came
    Example: "ts"
    """

    records: str | None = None
    """The dotted path of a list of readings inside the message. `time` and each `field` then start
    at an item of that list.

    Example: "log"
    """

    interval: str | None = None
    """The step between the values of a list that follows one time: a duration, or the dotted path
    of a number of seconds.

    Example: "15min"
    """

    match: dict[str, str | int] = Field(default_factory=dict)
    """Dotted paths, and the values that they hold in this device's messages, on a topic that
    several devices share.

    Unset: every message
    Example: { serial = 17 }
    """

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
    """The device's name, unique among devices. Readings are stored under it, so a new name starts a
    new history, unless the old one is in `formerly`.

    Example: "north-inlet"
    """

    formerly: list[Name] = Field(default_factory=list)
    """The ids that it had, or those of the devices that it replaced. Their channels of the same
    names are its history, up to its own first reading.

    Unset: none
    Example: ["old-inlet"]
    """

    modbus: ModbusSource | None = None
    """Polls the device over Modbus. Not together with `mqtt`.

    Example: { url = "tcp://192.0.2.20" }
    """

    mqtt: MqttSource | None = None
    """Takes the device's readings from the site's broker.

    Example: { topic = "loggers/north-azp" }
    """

    silent_after: Duration | None = None
    """How long the device may be quiet before `device_silent` is raised. The daemon watches a
    device whose readings come in files only if this is set.

    Unset: [from its polls or its habits](alerts.md)
    Example: "36h"
    """

    channels: dict[Name, Channel] = Field(min_length=1)
    """What the device measures: at least one channel, each under a name with no dot. Elsewhere a
    channel is called `device.channel`.

    Example: { flow.unit = "L/s" }
    """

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
