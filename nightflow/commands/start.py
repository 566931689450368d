"""From an empty folder to a console in the browser."""

import os
import socket
import sys
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from nightflow.commands.first_file import own_zone, write_new
from nightflow.daemon.process import serve
from nightflow.daemon.signals import Signals
from telemetry.errors import InputError
from telemetry.site import Site, load_site
from telemetry.site.services import Web

_FIRST_FILE = """\
# The site file. The console edits it, and so can you: see docs/site-file.md.
timezone = "{timezone}"

[web]
listen = "{listen}"
"""


def start(config: Path, signals: Signals, listen: str | None, *, opens_browser: bool) -> None:
    try:
        given = {"listen": Web.model_validate({"listen": listen}).listen} if listen else {}
    except ValidationError:
        raise InputError(
            f"--listen must be a host and a port, such as 127.0.0.1:8080, not {listen!r}"
        ) from None

    def load(path: Path) -> Site:
        site = load_site(path)
        return site.model_copy(update={"web": site.web.model_copy(update=given)})

    def on_ready(site: Site) -> None:
        print(f"The console is at {site.web.address}. Ctrl-C stops it.", flush=True)
        if opens_browser:
            open_browser(site.web.address)

    if not config.exists():
        write_new(config, _FIRST_FILE.format(timezone=own_zone(), listen=_free_address()))
    serve(config, signals, (), load, on_ready)


def open_browser(address: str) -> None:
    """Without a desktop, Python would start a text browser in our terminal."""
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & set(os.environ):
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()


def _free_address() -> str:
    for port in range(8080, 8100):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return f"127.0.0.1:{port}"
    return "127.0.0.1:8080"
