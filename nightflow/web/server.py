"""Serves the web application from a thread of the daemon."""

import socket

import uvicorn
from fastapi import FastAPI

from telemetry.errors import NightflowError
from telemetry.site.services import Web
from telemetry.worker import Worker


class WebServer(Worker):
    def __init__(self, web: Web, app: FastAPI) -> None:
        """Takes the port at once, so that a clash stops the daemon before anything starts."""
        super().__init__("web")
        family = socket.AF_INET6 if ":" in web.listen.host else socket.AF_INET
        try:
            self._socket = socket.create_server(web.listen, family=family)
        except OSError as error:
            where = f"{web.listen.host}:{web.listen.port}"
            raise NightflowError(f"cannot listen on {where} ([web] listen): {error}") from None
        config = uvicorn.Config(
            app,
            log_config=None,
            log_level="warning",
            access_log=False,
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)

    def work(self) -> None:
        self._server.run([self._socket])

    def stop(self, timeout_s: float = 3.0) -> None:
        self._server.should_exit = True
        super().stop(timeout_s)
        self._socket.close()
