"""The tables that name servers: `[web]`, `[influxdb]` and `[mqtt]`."""

import socket
from typing import Annotated

from pydantic import BeforeValidator, Field, SecretStr, field_validator

from telemetry.clock import SECOND
from telemetry.site.fields import Address, Duration, Name, Table, split_url


def _parse_listen(text: object) -> Address:
    host, _, port = str(text).rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise ValueError('must be an address and port, such as "127.0.0.1:8080"')
    return Address(host.strip("[]"), int(port))


def _without_password(url: str, *schemes: str) -> str:
    if split_url(url, *schemes).username is not None:
        raise ValueError("give `username` and `password` as keys of their own, not in the URL")
    return url.rstrip("/")


class Web(Table):
    listen: Annotated[Address, BeforeValidator(_parse_listen)] = Address("127.0.0.1", 8080)
    public_url: str | None = None

    @property
    def address(self) -> str:
        """Where links to the console point."""
        host, port = self.listen
        host = socket.gethostname() if host in ("0.0.0.0", "::") else host
        return self.public_url or f"http://{f'[{host}]' if ':' in host else host}:{port}"

    @field_validator("public_url")
    @classmethod
    def _usable_url(cls, url: str) -> str:
        return _without_password(url, "http", "https")


class Influx(Table):
    url: str
    bucket: Name
    token: SecretStr | None = None
    username: str | None = None
    password: SecretStr | None = None
    timeout: Duration = 15 * SECOND

    @field_validator("url")
    @classmethod
    def _usable_url(cls, url: str) -> str:
        return _without_password(url, "http", "https")


class Broker(Table):
    url: str
    client_id: str | None = Field(None, min_length=1)
    username: str | None = None
    password: SecretStr | None = None

    @field_validator("url")
    @classmethod
    def _usable_url(cls, url: str) -> str:
        return _without_password(url, "mqtt")
