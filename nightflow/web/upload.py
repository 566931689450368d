"""Upload a logger export, see how it was read, then import it."""

import secrets
import shutil
import time
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Response, UploadFile
from pydantic import BaseModel, Field

from collector.files.channels import load_bytes
from collector.files.importer import Origin, count_replaced, store_file
from nightflow.operations.audit import AuditLog
from nightflow.web.context import Context, RequestContext
from nightflow.web.guard import MOST_UPLOAD_BYTES
from telemetry.errors import InputError, NotFoundError, StoreError
from telemetry.tables.options import ReadOptions

router = APIRouter(include_in_schema=False)

_KEPT_S = 24 * 3600


class Choices(BaseModel):
    """The form that says how to read an uploaded file, and whether to import it."""

    key: str = Field(pattern="^[0-9a-f]{32}$")
    name: str = Field(max_length=300)
    action: Literal["preview", "import"] = "preview"
    unit: str = ""
    date_order: Literal["", "dmy", "mdy", "ymd"] = ""
    decimal: Literal["", "point", "comma"] = ""
    encoding: str = ""
    sheet: str = ""
    columns: str = ""
    valid: str = ""
    pick: str = ""
    meter: str = ""
    device: str = ""
    file_timezone: str = ""
    time_format: str = ""


@router.get("/upload")
def upload_page(context: Context) -> Response:
    return context.page("upload.html", choices=None, most_mb=MOST_UPLOAD_BYTES // 10**6)


@router.post("/upload")
def upload(context: Context, file: UploadFile) -> Response:
    choices = Choices(key=secrets.token_hex(16), name=(file.filename or "upload")[:300])
    path = _path(context, choices)
    try:
        path.parent.mkdir(exist_ok=True)
        for old in path.parent.iterdir():
            if time.time() - old.stat().st_mtime > _KEPT_S:
                old.unlink()
        with path.open("wb") as kept:
            shutil.copyfileobj(file.file, kept)
    except OSError as error:
        raise StoreError(f"cannot keep the upload: {error.strerror}") from None
    return read_upload(context, choices)


@router.post("/upload/read")
def read_upload(context: Context, choices: Annotated[Choices, Form()]) -> Response:
    path = _path(context, choices)
    if not path.exists():
        raise NotFoundError("this upload has been imported or has expired; upload the file again")
    given = choices.model_dump(exclude={"key", "name", "action"}, exclude_defaults=True)
    try:
        loaded = load_bytes(path.read_bytes(), context.site, ReadOptions(**given))
    except InputError as error:
        return context.page(
            "upload.html", 400, choices=choices, problem=str(error), loaded=None, stored=None
        )
    stored, replaced = None, count_replaced(context.storage, loaded)
    if choices.action == "import":
        stored = store_file(context.storage, loaded, Origin(context.who, choices.name, context.now))
        context.storage.announce(stored.arrivals, None)
        AuditLog(context.storage.state).add(
            context.now, context.who, f"imported {stored.readings} readings from {choices.name}"
        )
        path.unlink(missing_ok=True)
    return context.page(
        "upload.html",
        choices=choices,
        problem=None,
        loaded=loaded,
        stored=stored,
        replaced=replaced,
    )


def _path(context: RequestContext, choices: Choices) -> Path:
    return context.site.data_dir / "uploads" / choices.key
