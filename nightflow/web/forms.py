"""Reading forms, and answering with a redirect or a file."""

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated
from urllib.parse import quote

from fastapi import Depends, Form, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData

from nightflow.operations.export import export_rows
from nightflow.web.guard import posted_form
from telemetry.errors import InputError
from telemetry.language import read_typed, tr

Text = Annotated[str, Form()]


class Fields:
    """A form whose fields depend on the site or on a file."""

    def __init__(self, form: Annotated[FormData, Depends(posted_form)]) -> None:
        self.form = form
        self.texts = {name: value for name, value in form.items() if isinstance(value, str)}

    def __getitem__(self, name: str) -> str:
        """Empty if it was not sent."""
        return self.texts.get(name, "").strip()

    def number(self, name: str) -> float | None:
        try:
            if math.isfinite(number := read_typed(self[name] or "0")):
                return number if self[name] else None
        except ValueError:
            pass
        raise InputError(
            tr(
                "{text!r} is not a clear number. Write no thousands separator: 1250, or 1.25",
                text=self[name][:40],
            )
        )

    def changed(
        self, old: Mapping[str, float | None], keys: Iterable[str], prefix: str = ""
    ) -> dict[str, float | None]:
        """What was left as it stood keeps its wording and its unit in the site file."""
        sent = {key: self.number(prefix + key) for key in keys if prefix + key in self.texts}
        return {key: value for key, value in sent.items() if value != old.get(key)}


Posted = Annotated[Fields, Depends()]


def go_to(path: str, name: str = "", after: str = "") -> Response:
    return RedirectResponse(f"{path}{quote(name, safe='')}{after}", 303)


def download(text: str, name: str, kind: str = "text/csv") -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(text, headers=headers, media_type=kind)


def download_rows(rows: Sequence[Mapping[str, object]], name: str) -> Response:
    export_rows(rows, out := io.StringIO())
    return download(out.getvalue(), name)
