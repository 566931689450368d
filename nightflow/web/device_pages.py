"""How collection is doing."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from nightflow.web.context import Visiting
from telemetry.status import saved_statuses

router = APIRouter(include_in_schema=False)

_PAGE = 200


@router.get("/devices")
def devices_page(visit: Visiting, q: str = "", page: Annotated[int, Query(ge=1)] = 1) -> Response:
    devices = [
        device for device in visit.queries.devices() if q.casefold() in device["id"].casefold()
    ]
    parts = [s for s in saved_statuses(visit.storage.state).values() if s.kind != "device"]
    return visit.page(
        "devices.html",
        devices=devices[(page - 1) * _PAGE : page * _PAGE],
        page=page,
        has_more=len(devices) > page * _PAGE,
        q=q,
        parts=[
            s
            for s in parts
            if s.failing_since_ms or s.kind in ("broker", "store", "receiver", "files")
        ],
        spool_depth=visit.storage.spool.depth(),
        refused=visit.storage.spool.refused(20).values(),
    )
