"""Says why a request failed: as a page to a browser, and as JSON to anything else."""

import asyncio
from contextlib import suppress
from urllib.parse import quote, urlsplit

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse
from starlette.types import Receive

from nightflow.views.rendering import render
from nightflow.web.assets import asset_url
from telemetry.language import tr

_MOST_DRAINED_BYTES = 2 * 10**9


def is_for_a_program(request: Request) -> bool:
    return str(request.scope["path"]).startswith(("/api/", "/openapi"))


def wants_a_page(request: Request) -> bool:
    return "text/html" in request.headers.get("accept", "") and not is_for_a_program(request)


def refusal(request: Request, status: int, reason: str) -> Response:
    if not wants_a_page(request):
        return JSONResponse({"detail": reason}, status)
    return HTMLResponse(
        render("problem.html", reason=reason, lines="", user=None, asset=asset_url), status
    )


def to_login(request: Request) -> Response:
    """After a form, the login leads back to the page that the form was on."""
    if request.method in ("GET", "HEAD") and not is_for_a_program(request):
        return RedirectResponse(f"/login?next={quote(quote(request.scope['path']))}", 303)
    if wants_a_page(request):
        return RedirectResponse(f"/login?expired=1&next={quote(page_before(request))}", 303)
    return refusal(request, 401, tr("log in, or send an API token"))


def page_before(request: Request) -> str:
    """The path of the page that a form was sent from, if it can be asked for again."""
    with suppress(ValueError):
        path = urlsplit(request.headers.get("referer", "")).path
        if path.startswith("/") and not path.startswith(("//", "/\\", "/upload/")):
            return path
    return "/"


async def drain(request: Request, receive: Receive) -> None:
    """Read a refused body and drop it. A sender that is cut off in the middle never sees the answer."""
    length = request.headers.get("content-length", "")
    if length.isdecimal() and int(length) < _MOST_DRAINED_BYTES and "expect" not in request.headers:
        with suppress(TimeoutError):
            while (await asyncio.wait_for(receive(), 2)).get("more_body"):
                pass
