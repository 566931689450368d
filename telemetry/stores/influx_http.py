"""InfluxDB's `/write` and `/query`, used only in the ways that versions 1, 2 and 3 all allow.

So a query is one statement, sent as a form, with its values written into it.
"""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from telemetry.errors import StoreError
from telemetry.site.services import Influx

# A 400 without one of these may come from a proxy or a wrong setting, and is tried again.
_POINT_FAULTS = ("partial write", "unable to parse", "conflict", "retention", "line protocol")

_FORM = "application/x-www-form-urlencoded"
_NO_DATABASE = re.compile(r"database\b.*not found", re.IGNORECASE)
_NOT_OFFERED = re.compile(r"not implemented|not supported|unsupported", re.IGNORECASE)


def literal(text: str) -> str:
    """Text as a value in InfluxQL."""
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'").replace("\n", "\\n") + "'"


class TooLongError(StoreError):
    """Version 3 Core answers only for about three days at a time."""


class NotOfferedError(StoreError):
    """This version lacks the statement."""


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
            self.query(f'CREATE DATABASE "{name}"')
            self._write(lines)

    def query(self, text: str) -> list[dict[str, Any]]:
        """Run one statement of InfluxQL and return each series of the answer, a long one in parts."""
        fields = [("db", self._settings.bucket), ("q", text), ("epoch", "ms"), ("chunked", "true")]
        try:
            with self._request("POST", "/query", _FORM, post_params=fields) as response:
                results = list(_results(response.data.decode(errors="replace")))
            for result in results:
                if error := result.get("error"):
                    raise self._refusal(error) or StoreError(f"InfluxDB refused a query: {error}")
        except MissingDatabaseError:
            return []  # nothing has been written yet
        return [series for result in results for series in result.get("series", ())]

    def delete(self, what: str) -> None:
        """Run `DELETE FROM what`, on the versions that can."""
        with suppress(NotOfferedError):
            self.query(f"DELETE FROM {what}")

    def version(self) -> str | None:
        with suppress(StoreError), self._request("GET", "/ping", "text/plain") as response:
            named = re.search(r'"version": ?"([^"]+)"', response.data.decode(errors="replace"))
            return response.headers.get("X-Influxdb-Version") or (named[1] if named else None)
        return None

    def close(self) -> None:
        self._client.close()

    def _write(self, lines: Sequence[str]) -> None:
        parameters, body = (
            [("db", self._settings.bucket), ("precision", "ms")],
            "\n".join(lines).encode(),
        )
        with self._request(
            "POST", "/write", "text/plain", query_params=parameters, body=body
        ) as response:
            if response.status != 204:
                raise StoreError(f"{self._settings.url} answered a write unlike InfluxDB")

    @contextmanager
    def _request(self, method: str, path: str, kind: str, **parts: object) -> Iterator[Any]:
        try:
            response = self._client.api_client.call_api(
                path,
                method,
                header_params={"Content-Type": kind, "Accept": "application/json"},
                _return_http_data_only=True,
                _preload_content=False,
                **parts,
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
        about_points = error.status in (400, 422) and any(f in detail for f in _POINT_FAULTS)
        if about_points or error.status == 413:
            return PointsRefusedError(f"InfluxDB refused it: {detail}")
        return self._refusal(detail) or StoreError(f"InfluxDB answered {error.status}: {detail}")

    def _refusal(self, detail: str) -> StoreError | None:
        bucket = self._settings.bucket
        if "no dbrp mapping" in detail:
            return StoreError(
                f"InfluxDB 2 has no bucket '{bucket}': influx bucket create --name '{bucket}'"
            )
        if _NO_DATABASE.search(detail):
            return MissingDatabaseError(f"InfluxDB has no database '{bucket}'")
        if "file limit" in detail:
            return TooLongError(f"InfluxDB refused a query: {detail}")
        return (
            NotOfferedError(f"InfluxDB lacks this: {detail}")
            if _NOT_OFFERED.search(detail)
            else None
        )


def _results(answer: str) -> Iterator[dict[str, Any]]:
    """The chunks of an answer may or may not stand on lines of their own."""
    decoder, at = json.JSONDecoder(), 0
    try:
        while at < len(answer):
            if answer[at].isspace():
                at += 1
            else:
                chunk, at = decoder.raw_decode(answer, at)
                yield from chunk["results"]
    except (ValueError, KeyError, TypeError):
        raise StoreError("the answer to a query is not InfluxDB's; check the url") from None
