"""What each route is given."""

from typing import Annotated

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse

from nightflow.operations.accounts import User
from nightflow.operations.alert_actions import AlertActions
from nightflow.operations.reading_changes import ReadingChanges
from nightflow.views.display import DEFAULT_UNITS, UNITS
from nightflow.views.queries import Queries
from nightflow.views.rendering import render
from nightflow.web.assets import asset_url
from nightflow.web.guard import csrf_token
from nightflow.web.services import Services


class RequestContext:
    """Who is asking, and the means to answer them."""

    def __init__(self, request: Request) -> None:
        services: Services = request.app.state.services
        self.request = request
        self.site, self.storage, self.now = services.site(), services.storage, services.clock.now()
        self.user: User | None = request.state.user
        self.who = self.user.name if self.user else ""
        self.units = UNITS.get(request.cookies.get("units", ""), DEFAULT_UNITS)
        self.queries = Queries(
            self.site, self.storage.state, self.storage.source(self.site), self.now
        )
        self.changes = ReadingChanges(self.site, self.storage, self.who, self.now)
        self.actions = AlertActions(self.site, self.storage.state, self.who, self.now)

    def page(self, template: str, status: int = 200, **values: object) -> HTMLResponse:
        common = {"site": self.site, "units": self.units, "user": self.user, "now": self.now}
        chrome = {
            "csrf": csrf_token(self.request),
            "path": self.request.url.path,
            "asset": asset_url,
        }
        may_act = self.user is not None and self.user.role == "operator"
        return HTMLResponse(render(template, **common, **chrome, may_act=may_act, **values), status)


Context = Annotated[RequestContext, Depends()]
