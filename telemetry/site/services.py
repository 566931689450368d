"""The tables that name servers: `[web]`, `[influxdb]` and `[mqtt]`."""

import socket
import ssl
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, SecretStr, field_validator, model_validator

from telemetry.clock import SECOND
from telemetry.errors import InputError
from telemetry.site.fields import Address, Duration, LocalFile, Name, Table, Topic, split_url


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
    cert_file: LocalFile | None = None
    key_file: LocalFile | None = None
    proxies: list[str] = Field(default_factory=lambda: ["127.0.0.1", "::1"])

    @property
    def address(self) -> str:
        """Where links to the console point."""
        host, port = self.listen
        host = socket.gethostname() if host in ("0.0.0.0", "::") else host
        scheme = "https" if self.cert_file else "http"
        return self.public_url or f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"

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
    ca_file: LocalFile | None = None
    timeout: Duration = 15 * SECOND

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr) -> SecretStr:
        if not (token.get_secret_value().isascii() and token.get_secret_value().isprintable()):
            raise ValueError("a token has only printable ASCII characters")
        return token

    @field_validator("url")
    @classmethod
    def _usable_url(cls, url: str) -> str:
        return _without_password(url, "http", "https")


class Broker(Table):
    url: str
    client_id: str | None = Field(None, min_length=1)
    username: str | None = None
    password: SecretStr | None = None
    ca_file: LocalFile | None = None
    cert_file: LocalFile | None = None
    key_file: LocalFile | None = None
    share: str | None = Field(None, pattern=r"^[\w-]+$")
    subscribe: list[Topic] = Field(default_factory=list)

    @field_validator("url")
    @classmethod
    def _usable_url(cls, url: str) -> str:
        return _without_password(url, "mqtt", "mqtts")

    @model_validator(mode="after")
    def _usable_certificates(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.url.startswith("mqtts:"):
            raise ValueError("certificates need an mqtts:// url")
        self.tls()
        return self

    def tls(self) -> ssl.SSLContext | None:
        if not self.url.startswith("mqtts:"):
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise InputError(
                f"cannot load ca_file, cert_file or key_file as PEM: {error}"
            ) from None
        return context
