"""The two HTTP endpoints that InfluxDB 1, 2 and 3 share: `/write` and `/query`."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from pydantic_core import from_json
from urllib3.exceptions import HTTPError

from telemetry.errors import StoreError
from telemetry.site.services import Influx

# A 400 without one of these may come from a proxy or a wrong setting, and is tried again.
_POINT_FAULTS = ("partial write", "unable to parse", "conflict", "retention", "line protocol")


class PointsRefusedError(StoreError):
    """Some lines will never be taken. The others may have been stored."""


class MissingDatabaseError(StoreError):
    pass


class InfluxHttp:
    """Writes to and queries one InfluxDB database, and raises failures as `StoreError`."""

    def __init__(self, settings: Influx) -> None:
        self._settings = settings
        token = settings.token.get_secret_value() if settings.token else ""
        basic = bool(settings.username and not token)
        if basic:
            password = settings.password.get_secret_value() if settings.password else ""
            token = f"{settings.username}:{password}"
        self._client = InfluxDBClient(
            settings.url,
            token,
            timeout=settings.timeout,
            auth_basic=basic,
            ssl_ca_cert=settings.ca_file and str(settings.ca_file),
            org="-",
        )

    def write(self, lines: Sequence[str]) -> None:
        """Write these lines, creating the database if it is missing."""
        try:
            self._write(lines)
        except MissingDatabaseError:
            name = self._settings.bucket.replace('"', r"\"")
            list(self.query(f'CREATE DATABASE "{name}"'))
            self._write(lines)

    def query(self, text: str, bound: Mapping[str, object] = {}) -> Iterator[dict[str, Any]]:
        """Run InfluxQL and yield each series of the answer, a long one in several parts.

        Nothing is sent until the result is iterated.
        """
        parameters = {"q": text, "params": json.dumps(bound), "epoch": "ms", "chunked": "true"}
        with self._post("/query", parameters, "") as response:
            for line in response:
                for result in _results(line):
                    error = result.get("error")
                    if error and error.startswith("database not found"):
                        return  # nothing has been written yet
                    if error:
                        raise StoreError(f"InfluxDB refused a query: {error}")
                    yield from result.get("series", ())

    def close(self) -> None:
        self._client.close()

    def _write(self, lines: Sequence[str]) -> None:
        with self._post("/write", {"precision": "ms"}, "\n".join(lines)) as response:
            if response.status != 204:
                raise StoreError(f"{self._settings.url} answered a write unlike InfluxDB")

    @contextmanager
    def _post(self, path: str, parameters: dict[str, str], body: str) -> Iterator[Any]:
        try:
            response = self._client.api_client.call_api(
                path,
                "POST",
                query_params=[("db", self._settings.bucket), *parameters.items()],
                header_params={"Content-Type": "text/plain", "Accept": "application/json"},
                body=body.encode(),
                _return_http_data_only=True,
                _preload_content=False,
            )
            try:
                yield response
            finally:
                response.drain_conn()
                response.release_conn()
        except ApiException as error:
            raise self._explained(error) from None
        except (HTTPError, OSError) as error:
            cause = error.__cause__ or error
            raise StoreError(f"cannot reach InfluxDB at {self._settings.url}: {cause}") from None

    def _explained(self, error: ApiException) -> StoreError:
        body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
        detail = " ".join(str(body or error.reason).split())[:300]
        if error.status in (401, 403):
            return StoreError(
                f"InfluxDB denied access ({error.status}): check the token, or username and"
                f" password, and that the database '{self._settings.bucket}' exists"
            )
        if error.status == 404 and "not found" in detail and "database" in detail:
            return MissingDatabaseError(f"InfluxDB has no database '{self._settings.bucket}'")
        about_points = error.status in (400, 422) and any(f in detail for f in _POINT_FAULTS)
        if about_points or error.status == 413:
            return PointsRefusedError(f"InfluxDB refused it: {detail}")
        return StoreError(f"InfluxDB answered {error.status}: {detail}")


def _results(line: bytes) -> list[dict[str, Any]]:
    try:
        return list(from_json(line)["results"]) if line.strip() else []
    except (ValueError, KeyError, TypeError):
        raise StoreError("the answer to a query is not InfluxDB's; check the url") from None
