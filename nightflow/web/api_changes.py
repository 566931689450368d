"""The API's routes for correcting readings."""

from fastapi import APIRouter, Depends
from fastapi.security import HTTPBearer

from nightflow.operations.reading_changes import change_json
from nightflow.web.api import Item, Note, Page, Paging
from nightflow.web.context import Context

router = APIRouter(prefix="/api/v1/readings", dependencies=[Depends(HTTPBearer(auto_error=False))])


class Exclusion(Note):
    channel: str
    start: str
    end: str


class Rescaling(Exclusion):
    factor: float


@router.post("/exclude", status_code=201)
def exclude(context: Context, body: Exclusion) -> Item:
    change = context.changes.correct(body.channel, body.start, body.end, None, body.note)
    return change_json(change, context.site.zone)


@router.post("/rescale", status_code=201)
def rescale(context: Context, body: Rescaling) -> Item:
    change = context.changes.correct(body.channel, body.start, body.end, body.factor, body.note)
    return change_json(change, context.site.zone)


@router.get("/changes")
def changes(context: Context, paging: Paging) -> Page:
    """Corrections and imports, the newest first."""
    found = context.storage.corrections.latest(paging.offset + paging.limit + 1)[paging.rows]
    return paging.page([change_json(change, context.site.zone) for change in found])


@router.post("/changes/{number}/undo")
def undo(context: Context, number: int) -> Item:
    return change_json(context.changes.undo(number), context.site.zone)
