"""Serves the web application from a thread of the daemon."""

import socket

import uvicorn
from fastapi import FastAPI

from telemetry.errors import InputError, NightflowError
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
            ssl_certfile=web.cert_file,
            ssl_keyfile=web.key_file,
            forwarded_allow_ips=web.proxies,
            timeout_graceful_shutdown=2,
        )
        try:
            config.load()
        except OSError as error:
            self._socket.close()
            raise InputError(f"cannot load the [web] cert_file and key_file: {error}") from None
        self._server = uvicorn.Server(config)

    def work(self) -> None:
        self._server.run([self._socket])

    def stop(self, timeout_s: float = 3.0) -> None:
        self._server.should_exit = True
        super().stop(timeout_s)
        self._socket.close()
