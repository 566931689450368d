"""The JSON API. Figures are in the inner units, and lists come in pages."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict

from alerts.alert import Outcome, Status
from alerts.store import MOST_NOTE_CHARACTERS
from nightflow.operations.locating import saved_location
from nightflow.web.context import Visiting
from telemetry.clock import DAY, iso, parse_time
from telemetry.errors import InputError, NotFoundError, suggest
from telemetry.site.notify import Kind
from telemetry.units import INNER_UNIT

# The guard checks tokens; this only declares them in the schema.
router = APIRouter(prefix="/api/v1", dependencies=[Depends(HTTPBearer(auto_error=False))])

Item = dict[str, Any]
_LONGEST_DAYS = 366


class Page(BaseModel):
    items: list[Item]
    next: str | None
    """The path of the next page."""


class _Paging:
    def __init__(
        self,
        request: Request,
        limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
        offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    ) -> None:
        self._url = request.url
        self.limit = limit
        self.offset = offset
        self.rows = slice(offset, offset + limit + 1)
        """One more than the page, which tells whether there is a next."""

    def page(self, items: Sequence[Item]) -> Page:
        url = self._url.include_query_params(offset=self.offset + self.limit)
        return Page(
            items=list(items[: self.limit]),
            next=f"{url.path}?{url.query}" if items[self.limit :] else None,
        )


Paging = Annotated[_Paging, Depends()]


class Note(BaseModel):
    model_config = ConfigDict(extra="forbid", str_max_length=MOST_NOTE_CHARACTERS)
    note: str = ""


class Resolution(Note):
    outcome: Outcome = "other"


class NewSilence(Note):
    duration: str
    dma: str | None = None
    kind: Kind | None = None
    start: str | None = None


@router.get("/dmas")
def dmas(visit: Visiting, paging: Paging) -> Page:
    """Each DMA with its latest night, ranked by recoverable loss."""
    return paging.page(
        [row.to_json() for row in visit.queries.summaries(visit.site.dmas)[paging.rows]]
    )


@router.get("/dmas/{name:path}")
def dma(visit: Visiting, name: str) -> Item:
    return visit.queries.summaries([visit.site.dma(name)])[0].to_json()


@router.get("/nights")
def nights(
    visit: Visiting,
    paging: Paging,
    dma: str | None = None,
    first: Annotated[date | None, Query(alias="from")] = None,
    last: Annotated[date | None, Query(alias="to")] = None,
) -> Page:
    """By DMA and date. Both dates are included."""
    name = visit.site.dma(dma).id if dma else None
    found = visit.queries.book.page(
        name, first or date.min, last or date.max, paging.limit + 1, paging.offset
    )
    return paging.page([night.to_json() for night in found])


@router.get("/readings")
def readings(
    visit: Visiting,
    paging: Paging,
    channel: str,
    since: Annotated[str, Query(alias="from")],
    until: Annotated[str | None, Query(alias="to")] = None,
) -> Page:
    """One channel, from a time up to another (by default now), 366 days at most."""
    site = visit.site
    if channel not in site.channels:
        raise NotFoundError(f"there is no channel '{channel}'{suggest(channel, site.channels)}")
    start_ms, end_ms = (
        parse_time(since, site.zone),
        parse_time(until, site.zone) if until else visit.now + 1,
    )
    if not 0 < end_ms - start_ms <= _LONGEST_DAYS * DAY:
        raise InputError(f"`to` must be after `from`, by at most {_LONGEST_DAYS} days")
    times, values = visit.queries.source.read([channel], start_ms, end_ms)[channel]
    unit = INNER_UNIT[site.channels[channel].measure.quantity]
    pairs = zip(times[paging.rows].tolist(), values[paging.rows].tolist(), strict=True)
    return paging.page(
        [{"time": iso(time_ms), "value": value, "unit": unit} for time_ms, value in pairs]
    )


@router.get("/alerts")
def alerts(
    visit: Visiting,
    paging: Paging,
    dma: str | None = None,
    kind: Kind | None = None,
    status: Status | None = None,
) -> Page:
    """The newest first."""
    found = visit.queries.ledger.search(
        dma=dma,
        kind=kind,
        statuses=[status] if status else [],
        limit=paging.limit + 1,
        offset=paging.offset,
    )
    return paging.page([alert.to_json(visit.site) for alert in found])


@router.get("/alerts/{key}")
def alert(visit: Visiting, key: str) -> Item:
    ledger = visit.queries.ledger
    events = [
        {
            "time": iso(event.time_ms, visit.site.zone),
            "action": event.action,
            "by": event.who,
            "note": event.note,
        }
        for event in ledger.events(key)
    ]
    return ledger.get(key).to_json(visit.site) | {"events": events}


@router.get("/alerts/{key}/area.geojson")
def search_area(visit: Visiting, key: str) -> Item:
    """The DMA's pipes in the model's coordinates, each with `probability` and `search`."""
    location = saved_location(visit.storage.state, key) or {"problem": "it has not been located"}
    if "problem" in location:
        raise NotFoundError(f"alert {key} has no search area: {location['problem']}")
    return dict(location["geojson"])


@router.post("/alerts/{key}/ack")
def acknowledge(visit: Visiting, key: str, body: Note | None = None) -> Item:
    return visit.desk.acknowledge(key, body.note if body else "").to_json(visit.site)


@router.post("/alerts/{key}/resolve")
def resolve(visit: Visiting, key: str, body: Resolution) -> Item:
    return visit.desk.resolve(key, body.outcome, body.note).to_json(visit.site)


@router.post("/alerts/{key}/notes")
def add_note(visit: Visiting, key: str, body: Note) -> Item:
    return visit.desk.add_note(key, body.note).to_json(visit.site)


@router.get("/silences")
def silences(visit: Visiting, paging: Paging) -> Page:
    """Those that have not ended."""
    found = visit.queries.silences.since(visit.now).items()
    return paging.page(
        [silence.to_json(key, visit.site.zone) for key, silence in found][paging.rows]
    )


@router.post("/silences", status_code=201)
def add_silence(visit: Visiting, body: NewSilence) -> Item:
    key, silence = visit.desk.silence(body.dma, body.kind, body.start, body.duration, body.note)
    return silence.to_json(key, visit.site.zone)


@router.delete("/silences/{key}", status_code=204)
def end_silence(visit: Visiting, key: int) -> None:
    visit.desk.end_silence(key)


@router.get("/devices")
def devices(visit: Visiting, paging: Paging) -> Page:
    """Those in trouble first."""
    return paging.page(visit.queries.devices()[paging.rows])
