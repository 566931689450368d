"""The API's routes for results and repairs."""

import datetime

from fastapi import APIRouter, Depends
from fastapi.security import HTTPBearer

from analytics.results.repairs import RepairKind
from nightflow.operations.results import Results
from nightflow.web.api import Item, Note, Page, Paging
from nightflow.web.context import Context

router = APIRouter(prefix="/api/v1", dependencies=[Depends(HTTPBearer(auto_error=False))])


class NewRepair(Note):
    dma: str | None = None
    alert: str | None = None
    date: datetime.date | None = None
    place: str = ""
    kind: RepairKind = "other"


@router.get("/results")
def results(context: Context, dma: str | None = None) -> Item:
    """What `nightflow results --json` prints."""
    return Results.latest(context.site, context.storage.state, context.dmas(dma)).to_json()


@router.get("/repairs")
def repairs(context: Context, paging: Paging, dma: str = "") -> Page:
    """The newest first, each with what the nights say of it."""
    return paging.page(context.repairs(dma)[paging.rows])


@router.post("/repairs", status_code=201)
def record_repair(context: Context, body: NewRepair) -> Item:
    """Of an `alert`'s leak, or of one in a `dma` that raised none."""
    number = context.actions.record_repair(
        body.dma, body.alert, body.date, body.place, body.kind, body.note
    )
    dma = context.queries.alert_store.get(body.alert).incident.dma if body.alert else None
    return next(
        repair for repair in context.repairs(dma or body.dma or "") if repair["id"] == number
    )


@router.delete("/repairs/{number}", status_code=204)
def remove_repair(context: Context, number: int) -> None:
    context.actions.remove_repair(number)
