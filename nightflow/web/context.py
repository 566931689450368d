"""What a route is given: who is asking, and the means to answer."""

from typing import TYPE_CHECKING, Annotated

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse

from nightflow.operations.accounts import User
from nightflow.operations.alert_actions import Desk
from nightflow.views.display import DEFAULT_UNITS, UNITS
from nightflow.views.queries import Queries
from nightflow.views.rendering import render
from nightflow.web.assets import asset_url
from nightflow.web.guard import csrf_token
from telemetry.site import Site

if TYPE_CHECKING:
    from nightflow.daemon.wiring import Daemon


class Visit:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.daemon: Daemon = request.app.state.daemon
        self.site: Site = self.daemon.site
        self.storage, self.now = self.daemon.storage, self.daemon.clock.now()
        self.user: User | None = request.state.user
        self.units = UNITS.get(request.cookies.get("units", ""), DEFAULT_UNITS)
        self.queries = Queries(self.site, self.storage.state, self.storage.store, self.now)
        self.desk = Desk(
            self.site, self.storage.state, self.user.name if self.user else "", self.now
        )

    def page(self, template: str, status: int = 200, **values: object) -> HTMLResponse:
        common = {"site": self.site, "units": self.units, "user": self.user, "now": self.now}
        chrome = {
            "csrf": csrf_token(self.request),
            "path": self.request.url.path,
            "asset": asset_url,
        }
        may_act = self.user is not None and self.user.role == "operator"
        return HTMLResponse(render(template, **common, **chrome, may_act=may_act, **values), status)


Visiting = Annotated[Visit, Depends()]
