"""Alerts and silences, and acting on them."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, Query, Response
from fastapi.responses import RedirectResponse

from alerts.alert import Outcome
from alerts.delivery.outbox import Outbox
from alerts.locations import LocationStore
from nightflow.views.network_map import network_map
from nightflow.web.context import Context
from telemetry.clock import DAY, HOUR

router = APIRouter(include_in_schema=False)

Text = Annotated[str, Form()]
_PAGE = 100


@router.get("/alerts")
def alerts_page(context: Context, page: Annotated[int, Query(ge=1, le=10**6)] = 1) -> Response:
    queries = context.queries
    resolved = queries.alert_store.search(
        statuses=["resolved"], limit=_PAGE + 1, offset=(page - 1) * _PAGE
    )
    return context.page(
        "alerts.html",
        active=queries.active_alerts(),
        resolved=resolved[:_PAGE],
        page=page,
        has_more=len(resolved) > _PAGE,
        silences=queries.silences.since(context.now),
    )


@router.get("/alerts/{key}")
def alert_page(context: Context, key: str) -> Response:
    alert = context.queries.alert_store.get(key)
    incident, location = alert.incident, LocationStore(context.storage.state).get(key)
    end_ms = min(
        (incident.cleared_ms or incident.proved_ms + 14 * DAY) + DAY // 2, context.now + HOUR
    )
    return context.page(
        "alert.html",
        alert=alert,
        location=location,
        network_map=network_map(location),
        events=context.queries.alert_store.events(key),
        deliveries=Outbox(context.storage.state).deliveries(key),
        silences={
            k: s
            for k, s in context.queries.silences.since(context.now).items()
            if s.concerns(incident.dma, incident.kind)
        },
        period=(max(incident.onset_ms - 2 * DAY, end_ms - 366 * DAY), end_ms),
    )


@router.post("/alerts/{key}")
def act(
    context: Context,
    key: str,
    action: Annotated[Literal["acknowledge", "note", "resolve", "reopen"], Form()],
    note: Text = "",
    outcome: Annotated[Outcome, Form()] = "other",
) -> Response:
    if action == "resolve":
        alert = context.actions.resolve(key, outcome, note)
    elif action == "reopen":
        alert = context.actions.reopen(key, note)
    else:
        alert = (context.actions.add_note if action == "note" else context.actions.acknowledge)(
            key, note
        )
    return RedirectResponse(f"/alerts/{alert.id}", 303)


@router.post("/silences")
def add_silence(
    context: Context,
    duration: Text,
    dma: Text = "",
    start: Text = "",
    note: Text = "",
    kind: Text = "",
) -> Response:
    context.actions.silence(dma, kind, start, duration, note)
    return RedirectResponse("/alerts#silences", 303)


@router.post("/silences/{key}/end")
def end_silence(context: Context, key: int) -> Response:
    context.actions.end_silence(key)
    return RedirectResponse("/alerts#silences", 303)
