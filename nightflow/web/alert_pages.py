"""Alerts and silences, and acting on them."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, Query, Response
from fastapi.responses import RedirectResponse

from alerts.alert import Outcome
from alerts.delivery.outbox import Outbox
from nightflow.operations.locating import saved_location
from nightflow.views.network_map import network_map
from nightflow.web.context import Visiting
from telemetry.clock import DAY, HOUR

router = APIRouter(include_in_schema=False)

Text = Annotated[str, Form()]
_PAGE = 100


@router.get("/alerts")
def alerts_page(visit: Visiting, page: Annotated[int, Query(ge=1, le=10**6)] = 1) -> Response:
    queries = visit.queries
    resolved = queries.ledger.search(
        statuses=["resolved"], limit=_PAGE + 1, offset=(page - 1) * _PAGE
    )
    return visit.page(
        "alerts.html",
        active=queries.active_alerts(),
        resolved=resolved[:_PAGE],
        page=page,
        has_more=len(resolved) > _PAGE,
        silences=queries.silences.since(visit.now),
    )


@router.get("/alerts/{key}")
def alert_page(visit: Visiting, key: str) -> Response:
    alert = visit.queries.ledger.get(key)
    incident, location = alert.incident, saved_location(visit.storage.state, key)
    end_ms = min(
        (incident.cleared_ms or incident.proved_ms + 14 * DAY) + DAY // 2, visit.now + HOUR
    )
    return visit.page(
        "alert.html",
        alert=alert,
        location=location,
        network_map=network_map(location),
        events=visit.queries.ledger.events(key),
        deliveries=Outbox(visit.storage.state).deliveries(key),
        silences={
            k: s
            for k, s in visit.queries.silences.since(visit.now).items()
            if s.concerns(incident.dma, incident.kind)
        },
        period=(max(incident.onset_ms - 2 * DAY, end_ms - 366 * DAY), end_ms),
    )


@router.post("/alerts/{key}")
def act(
    visit: Visiting,
    key: str,
    action: Annotated[Literal["acknowledge", "note", "resolve"], Form()],
    note: Text = "",
    outcome: Annotated[Outcome, Form()] = "other",
) -> Response:
    if action == "resolve":
        alert = visit.desk.resolve(key, outcome, note)
    else:
        alert = (visit.desk.add_note if action == "note" else visit.desk.acknowledge)(key, note)
    return RedirectResponse(f"/alerts/{alert.id}", 303)


@router.post("/silences")
def add_silence(
    visit: Visiting,
    duration: Text,
    dma: Text = "",
    start: Text = "",
    note: Text = "",
    kind: Text = "",
) -> Response:
    visit.desk.silence(dma, kind, start, duration, note)
    return RedirectResponse("/alerts#silences", 303)


@router.post("/silences/{key}/end")
def end_silence(visit: Visiting, key: int) -> Response:
    visit.desk.end_silence(key)
    return RedirectResponse("/alerts#silences", 303)
