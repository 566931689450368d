"""Who may make which request. Whatever is not listed as public here is closed."""

import hmac
from urllib.parse import quote, urlsplit

from fastapi import HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from collector.mqtt.message import MOST_BYTES
from nightflow.operations.accounts import Accounts, User
from nightflow.web.services import Services
from telemetry.errors import StoreError
from telemetry.site.fields import is_loopback

SESSION_COOKIE = "nightflow_session"
MOST_UPLOAD_BYTES = 100_000_000
LOCAL_USER = User("local", "operator")

_PUBLIC = ("/healthz", "/metrics", "/login")
_USERS_LOST = (
    "the users were lost with a damaged file: restore a backup, or run `nightflow users add`"
)
_READING = ("GET", "HEAD")
_MOST_BODY_BYTES = 100_000
_HEADERS = {
    # plotly.js styles its charts inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:;"
    " object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """Middleware that finds who is asking, refuses what they may not do, and adds safe headers.

    It runs before any body is read.
    """

    def __init__(self, app: ASGIApp, services: Services) -> None:
        self._app = app
        self._services = services

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        refusal = await run_in_threadpool(self._judge, Request(scope))
        return await (refusal or self._app)(scope, receive, with_headers)

    def _judge(self, request: Request) -> Response | None:
        path: str = request.scope["path"]
        is_public = path in _PUBLIC or path.startswith("/static/")
        if request.method not in _READING and (refusal := self._judge_post(request, path)):
            return refusal
        request.state.user = request.state.session = None
        if _is_push(path):  # the route checks the device's own token, before it reads the body
            return None
        accounts, now = Accounts(self._services.storage.state), self._services.clock.now()
        try:
            if accounts.are_lost():
                return None if is_public else _refuse(503, _USERS_LOST)
            is_open = is_loopback(self._services.site().web.listen.host) and not accounts.users()
            scheme, _, token = request.headers.get("authorization", "").partition(" ")
            if is_open:
                request.state.user = LOCAL_USER
            elif scheme.lower() == "bearer":
                request.state.user = accounts.holder(token.strip(), "token", now)
            elif session := request.cookies.get(SESSION_COOKIE):
                request.state.user = accounts.holder(session, "session", now)
                request.state.session = request.state.user and session
        except StoreError:
            return None if is_public else _refuse(503, "the data folder cannot be read")
        if is_open and not _is_local(request):
            return _refuse(
                403, "with no users, only this machine is served: see `nightflow users add`"
            )
        return None if is_public else _judge_user(request, path)

    def _judge_post(self, request: Request, path: str) -> Response | None:
        headers = request.headers
        own = {headers.get("host"), urlsplit(self._services.site().web.address).netloc}
        foreign_origin = "origin" in headers and headers["origin"].partition("://")[2] not in own
        if foreign_origin or headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
            return _refuse(403, "requests from other sites are refused")
        if "transfer-encoding" in headers:
            return _refuse(411, "send a Content-Length")
        most = MOST_UPLOAD_BYTES if path == "/upload" else _MOST_BODY_BYTES
        most = MOST_BYTES if _is_push(path) else most
        if int(headers.get("content-length", 0)) > most:
            return _refuse(413, f"the limit is {most:,} bytes")
        return None


def _is_push(path: str) -> bool:
    return f"{path}/".startswith("/api/v1/push/")


def _judge_user(request: Request, path: str) -> Response | None:
    user: User | None = request.state.user
    if user is None:
        if path.startswith(("/api/", "/openapi")) or request.method not in _READING:
            return _refuse(401, "log in, or send an API token")
        return RedirectResponse(f"/login?next={quote(quote(path))}", 303)
    if request.method not in _READING and user.role != "operator" and path != "/logout":
        return _refuse(403, "this needs the operator role")
    return None


def _is_local(request: Request) -> bool:
    """A foreign Host is a page that has pointed its own name at us, or a proxy."""
    try:
        host = urlsplit(f"//{request.headers.get('host', '')}").hostname or ""
    except ValueError:
        return False
    return is_loopback(host) and not {"x-forwarded-for", "forwarded"} & set(request.headers.keys())


def _refuse(status: int, reason: str) -> Response:
    return JSONResponse({"detail": reason}, status)


def csrf_token(request: Request) -> str:
    """The token that this session's forms must send back; empty without a session."""
    session = request.state.session
    return hmac.digest(session.encode(), b"csrf", "sha256").hex() if session else ""


async def require_csrf_token(request: Request) -> None:
    """Refuse a change made with a session's cookie but without its CSRF token.

    A browser sends its cookie by itself, so a change must also show that our page made it.
    """
    if request.method in _READING or not request.state.session or request.scope["path"] == "/login":
        return
    given = request.headers.get("x-csrf-token") or (await request.form()).get("csrf")
    if not hmac.compare_digest(str(given).encode(), csrf_token(request).encode()):
        raise HTTPException(403, "this form is out of date; load the page again")
