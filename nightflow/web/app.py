"""Health and metrics."""

from typing import TYPE_CHECKING

from fastapi import FastAPI, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from nightflow.web.metrics import make_registry

if TYPE_CHECKING:
    from nightflow.daemon import Daemon


def make_app(daemon: "Daemon") -> FastAPI:
    app = FastAPI(docs_url=None, redoc_url=None, openapi_url=None)
    registry = make_registry(daemon)

    @app.get("/healthz")
    async def health() -> Response:
        dead = daemon.dead_workers()
        return JSONResponse(
            {"status": "failing" if dead else "ok", "dead": dead}, 503 if dead else 200
        )

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    return app
