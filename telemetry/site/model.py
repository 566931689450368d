"""The site file as a whole."""

from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationInfo, field_validator

from telemetry.clock import DAY, find_zone
from telemetry.errors import NotFoundError, suggest
from telemetry.language import Language
from telemetry.site.channels import Channel
from telemetry.site.devices import Device
from telemetry.site.dmas import Dma
from telemetry.site.fields import Duration, Flow, LocalPath, Name, Size, Table
from telemetry.site.notify import Heartbeat, Notify
from telemetry.site.public_holidays import check_country, check_region, public_holidays
from telemetry.site.services import Broker, Influx, Web

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


class Costs(Table):
    currency: str = ""
    """The label printed beside sums of money. Nothing is converted.

    Unset: no label
    Example: "EUR"
    """

    water_per_m3: float | None = Field(None, ge=0)
    """The marginal cost of a cubic metre of water. With it, alerts and the console say what losses
    cost. `prioritise` needs it, or `--water-cost`.

    Example: 0.45
    """

    interest: float = Field(0.08, ge=0, lt=1)
    """The yearly interest rate at which savings are discounted, as a fraction.

    Example: 0.05
    """

    inflation: float = Field(0.02, gt=-0.5, lt=1)
    """The yearly inflation, as a fraction. With `interest` it gives the real rate.

    Example: 0.03
    """

    years: int = Field(10, ge=1, le=60)
    """How many years of savings count towards an action's value.

    Example: 15
    """

    search_per_km: float | None = Field(None, ge=0)
    """What a leak search costs for each km of mains.

    Unset: no search is ranked
    Example: 250
    """

    repair_per_lps: float = Field(0.0, ge=0)
    """What the repairs after a search cost, for each L/s that they save.

    Example: 1500
    """

    search_recovers: float = Field(0.7, gt=0, le=1)
    """The share of a DMA's recoverable loss that a search saves. That loss is the median of the
    last seven good nights. Unless it is set, a DMA's own history stands in for this default.

    Example: 0.5
    """

    leaks_return: float = Field(0.3, ge=0, le=1)
    """The share of a search's saving that is lost again each year. Unless it is set, a DMA's own
    rate of rise stands in for this default.

    Example: 0.2
    """

    credit_days: int = Field(365, ge=1)
    """For how many days a repair is credited with its saving: how long the leak would have run on.

    Example: 180
    """

    valve: float | None = Field(None, ge=0)
    """The cost of one fixed pressure-reducing valve; a DMA needs one on each inlet. The saving is
    that of the DMA's pressure study.

    Unset: no valve is ranked
    Example: 12000
    """

    valve_upkeep: float = Field(0.0, ge=0)
    """What the valves of one DMA cost to keep each year, all together.

    Example: 400
    """


class Limits(Table):
    """The `[storage]` table: how much the data folder may keep."""

    spool_limit: Size = 2_000_000_000
    """How much may wait in the spool while the store is down; 2 GB is some 35 million readings. At
    the limit, collection waits and `store_down` is raised.

    Default: "2 GB"
    Example: "500 MB"
    """

    refused_limit: Size = 50_000_000
    """How much is kept of [refused](collection.md#what-is-refused) messages, registers and points.
    Beyond it the oldest are deleted, and can no longer be retried.

    Default: "50 MB"
    Example: "200 MB"
    """

    retention: Duration | None = None
    """How long the embedded store keeps readings. At least `"60d"`, since the detectors learn from
    those weeks. Not allowed with `[influxdb]`: set it there.

    Unset: for ever
    Example: "730d"
    """

    @field_validator("retention")
    @classmethod
    def _leaves_a_baseline(cls, retention: int) -> int:
        if retention < 60 * DAY:
            raise ValueError('must be at least "60d": the detectors learn from those weeks')
        return retention


class DropFolder(Table):
    folder: LocalPath
    """The folder to watch; it is created if missing. Each file is imported, then moved to `done/`
    or `failed/` inside it. A file in a folder that bears a device's id is taken as that device's.

    Example: "inbox"
    """

    unit: str | None = None
    """The unit of columns that state none. A column that a channel names in `column` takes that
    channel's unit instead.

    Unset: the channel's `unit`
    Example: "m3/h"
    """

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year. Needed when no day in a file is above 12.

    Unset: found from the file
    Example: "dmy"
    """

    decimal: Literal["point", "comma"] | None = None
    """The decimal mark. Needed when every number with a mark looks like `1,234`.

    Unset: found from the file
    Example: "comma"
    """

    encoding: str | None = None
    """The text encoding of the files. Set it when names come out wrong.

    Unset: guessed
    Example: "cp1250"
    """

    sheet: str | None = None
    """The sheet to read, in a workbook that has several tables.

    Unset: the only table
    Example: "Flows"
    """

    columns: str | None = None
    """The names of the columns, with commas between, for files with no header. They replace any
    header that there is.

    Unset: the file's header
    Example: "time,north (L/s)"
    """

    valid: str | None = None
    """The validity codes that mark a good row, with commas between. Needed when the codes are not
    plain words.

    Unset: words such as `ok`
    Example: "0,192"
    """

    pick: str | None = None
    """The only columns or meters to read, with commas between.

    Unset: all
    Example: "Flow,Pressure"
    """

    meter: str | None = None
    """The column that names each row's meter, in files with a row for each meter and time.

    Unset: found from the file
    Example: "Station"
    """

    file_timezone: str | None = None
    """The zone of the files' own clock, such as `UTC`, or `UTC+1` for a logger that keeps winter time.

    Unset: the one that a file names, or the site's
    Example: "UTC"
    """

    time_format: str | None = None
    """The form of the files' times, in the codes of Python's `strptime`.

    Unset: found from the file
    Example: "%d%m%Y %H%M"
    """


class Network(Table):
    model: LocalPath
    """The EPANET `.inp` file of the network.

    Example: "town.inp"
    """

    crs: str | None = None
    """The coordinate system of the model, named in the GeoJSON of a search area. With it, that area
    is also given in WGS 84, and shown on the map.

    Example: "EPSG:25830"
    """


class Map(Table):
    areas: LocalPath
    """A GeoJSON file with a polygon for each DMA, whose `id`, or any property, is the DMA's id. It is
    in longitude and latitude, or in metres as the model is.

    Example: "dmas.geojson"
    """

    tiles: str | None = Field(None, pattern=r"^https?://[\w.-]+(:\d+)?/\S*\{z\}\S*$")
    """The address of background tiles, which each browser fetches for itself.

    Unset: none, so the map works offline
    Example: "https://tiles.example.org/{z}/{x}/{y}.png"
    """

    credit: str = ""
    """The credit that the tiles' maker asks for.

    Unset: none
    Example: "© OpenStreetMap contributors"
    """


class Site(Table):
    timezone: str
    """The time zone that nights are local to. Times without an offset are read in it too. A wrong
    zone moves the night window into hours of demand.

    Example: "Europe/Madrid"
    """

    data_dir: LocalPath = Field(Path("data"), validate_default=True)
    """The folder for the spool, store and results. It must be on a local disk.

    Example: "/var/lib/nightflow"
    """

    language: Language = "en"
    """The language of notifications and reports, and of the console where a browser asks for none of ours.

    Example: "es"
    """

    target: Flow | None = None
    """The real losses that all DMAs together should stay under.

    Example: "5000 m3/d"
    """

    high_income: bool = True
    """Whether the ILI takes the World Bank's bands for high-income countries, which part at 2, 4
    and 8. The others part at 4, 8 and 16.

    Example: false
    """

    weekend: list[Weekday] = Field(default_factory=lambda: list(WEEKDAYS[5:]))
    """The days of the week on which weekend demand is expected. With the wrong days, ordinary
    demand can look like a burst.

    Example: ["fri", "sat"]
    """

    country: str | None = None
    """The country's two-letter ISO code. On its public holidays, weekend demand is expected.

    Unset: no public holidays
    Example: "ES"
    """

    region: str | None = None
    """The ISO code of a state or province within `country`, for its own holidays too.

    Unset: the whole country's only
    Example: "MD"
    """

    holidays: list[date] = Field(default_factory=list)
    """Other dates on which weekend demand is expected.

    Example: [2026-12-25]
    """

    storage: Limits = Limits()
    """Limits on what is kept in `data_dir`.

    Unset: its keys' defaults
    Example: { retention = "730d" }
    """

    drop: DropFolder | None = None
    """A folder whose files the daemon imports by itself.

    Example: { folder = "inbox" }
    """

    network: Network | None = None
    """A hydraulic model, with which bursts are located.

    Example: { model = "town.inp" }
    """

    map: Map | None = None
    """The DMAs' outlines, for the console's map.

    Example: { areas = "dmas.geojson" }
    """

    costs: Costs = Costs()
    """Prices, to say what losses cost and which action pays.

    Unset: its keys' defaults
    Example: { water_per_m3 = 0.45 }
    """

    heartbeat: Heartbeat | None = None
    """An outside monitor that notices when nightflow is dead.

    Example: { url = "https://example.org/ping" }
    """

    web: Web = Field(default_factory=Web)
    """Where the console and the API are served.

    Unset: its keys' defaults
    Example: { listen = "0.0.0.0:8080" }
    """

    influxdb: Influx | None = None
    """Keeps readings in InfluxDB, in place of the embedded store.

    Unset: the embedded store
    Example: { url = "http://127.0.0.1:8086", bucket = "water" }
    """

    mqtt: Broker | None = None
    """The MQTT broker that loggers publish to. Needed by a device with `mqtt`, and by a receiver
    with `topic`.

    Example: { url = "mqtt://127.0.0.1" }
    """

    brokers: dict[Name, Broker] = Field(default_factory=dict, alias="broker")
    """More brokers, each under a name that its devices give in `mqtt.broker`. Each has the keys of
    [`[mqtt]`](#mqtt).

    Unset: none
    Example: { ttn.url = "mqtts://eu1.cloud.thethings.network" }
    """

    devices: list[Device] = Field(default_factory=list, alias="device")
    """The meters and loggers, one table each.

    Unset: none
    Example: [{ id = "well", channels.flow.unit = "L/s" }]
    """

    dmas: list[Dma] = Field(default_factory=list, alias="dma")
    """The district metered areas, one table each.

    Unset: none
    Example: [{ id = "north", inlets = ["north-inlet.flow"] }]
    """

    notify: list[Notify] = Field(default_factory=list)
    """The receivers of alerts, one table each.

    Unset: none
    Example: [{ id = "desk", url = "https://example.org/hook" }]
    """

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        return find_zone(name).key

    @field_validator("country")
    @classmethod
    def _known_country(cls, code: str) -> str:
        return check_country(code)

    @field_validator("region")
    @classmethod
    def _known_region(cls, code: str, info: ValidationInfo) -> str:
        # A wrong country is absent from the data, and has a message of its own.
        return check_region(info.data["country"], code) if "country" in info.data else code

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

    @property
    def all_brokers(self) -> dict[str, Broker]:
        """By name. That of `[mqtt]` is empty."""
        return ({"": self.mqtt} if self.mqtt else {}) | self.brokers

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
        years = range(first.year, (first + timedelta(days=count)).year + 1) if self.country else ()
        public = (
            day for year in years for day in public_holidays(self.country or "", self.region, year)
        )
        for holiday in (*self.holidays, *public):
            if 0 <= (index := (holiday - first).days) < count:
                rest[index] = True
        return rest
