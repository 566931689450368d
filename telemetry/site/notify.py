"""The `[[notify]]` and `[heartbeat]` tables: who is told of what."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, field_validator, model_validator

from telemetry.clock import HOUR, MINUTE
from telemetry.site.dmas import Window
from telemetry.site.fields import Duration, Name, Table, split_url

Kind = Literal[
    "burst",
    "boundary_valve",
    "rising_leakage",
    "low_pressure",
    "high_pressure",
    "reverse_flow",
    "no_supply",
    "meter_fault",
    "device_silent",
    "gateway_down",
    "broker_down",
    "store_down",
    "data_damaged",
]
Severity = Literal["minor", "major", "critical"]
ReceiverType = Literal["webhook", "alertmanager", "mqtt", "apprise"]


def _parse_time_of_day(text: object) -> int:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", str(text))
    if not match:
        raise ValueError('must be a local time, such as "07:30"')
    return int(match[1]) * HOUR + int(match[2]) * MINUTE


class Notify(Table):
    id: Name
    url: SecretStr = SecretStr("")
    topic: str | None = Field(None, pattern=r"^[^#+]+$")
    format: Literal["alertmanager"] | None = None
    secret: SecretStr | None = None

    dmas: list[str] | None = None
    kinds: list[Kind] | None = None
    min_severity: Severity = "minor"
    quiet_hours: Window | None = None
    escalate_after: Duration | None = None
    digest: Annotated[int, BeforeValidator(_parse_time_of_day)] | None = None

    @property
    def type(self) -> ReceiverType:
        if self.topic:
            return "mqtt"
        is_http = self.url.get_secret_value().startswith(("http://", "https://"))
        return self.format or ("webhook" if is_http else "apprise")

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        url = self.url.get_secret_value()
        if bool(url) == bool(self.topic):
            raise ValueError("give either a `url`, or a `topic` on the site's MQTT broker")
        if self.type in ("webhook", "alertmanager"):
            split_url(url, "http", "https")
        if self.type == "apprise" and not _apprise_knows(url):
            raise ValueError("the url is neither http(s):// nor one that Apprise accepts")
        if self.secret and self.type != "webhook":
            raise ValueError("only a webhook is signed with a `secret`")
        if self.digest is not None and self.type == "alertmanager":
            raise ValueError("Alertmanager cannot take a digest")
        return self


def _apprise_knows(url: str) -> bool:
    import logging

    from apprise import Apprise

    logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)  # it would log the URL
    return bool(Apprise().add(url))


class Heartbeat(Table):
    url: SecretStr
    every: Duration = MINUTE

    @field_validator("url")
    @classmethod
    def _usable_url(cls, url: SecretStr) -> SecretStr:
        split_url(url.get_secret_value(), "http", "https")
        return url
