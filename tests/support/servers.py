"""mosquitto, influxd and a webhook, each on a free loopback port."""

import json
import os
import shutil
import socket
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import urllib3
from paho.mqtt.client import CallbackAPIVersion, Client

from simulators.field import free_port

DURABLE = Path(__file__).parents[2] / "deploy/mosquitto.conf"


def until(condition, seconds=40):
    """Wait for a condition, and return what it gave."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            code = condition.__code__
            pytest.fail(f"gave up waiting at {code.co_filename}:{code.co_firstlineno}")
        time.sleep(0.05)
    return result


def program(name, package):
    found = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if not found:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"{name} is not installed; on Debian: apt-get install {package}")
    return found


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Server:
    def __init__(self, folder, command):
        self.folder, self.command, self.process = folder, command, None

    def start(self):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        until(lambda: is_listening(self.port) or self.process.poll() is not None)
        assert self.process.poll() is None, (self.folder / "log").read_text()
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait(30)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()


class Mosquitto(Server):
    def __init__(self, folder, settings="allow_anonymous true"):
        folder.mkdir(exist_ok=True)
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        (folder / "mosquitto.conf").write_text(
            f"user root\n{DURABLE.read_text()}\npersistence_location {folder}/\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )
        command = [program("mosquitto", "mosquitto"), "-c", folder / "mosquitto.conf"]
        super().__init__(folder, command)

    def publish(self, *messages, retain=False):
        """Each message is a topic and a payload; anything but bytes is sent as JSON."""
        client = Client(CallbackAPIVersion.VERSION2)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        for topic, payload in messages:
            body = payload if isinstance(payload, bytes) else json.dumps(payload)
            sent = client.publish(topic, body, qos=1, retain=retain)
        sent.wait_for_publish(60)
        client.disconnect()
        client.loop_stop()


class Influxd(Server):
    def __init__(self, folder, http=""):
        folder.mkdir(exist_ok=True)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        (folder / "influx.conf").write_text(f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{folder}/meta"
            [data]
            dir = "{folder}/data"
            wal-dir = "{folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            log-enabled = false
            {http}
        """)
        command = [program("influxd", "influxdb"), "-config", folder / "influx.conf"]
        super().__init__(folder, command)

    def query(self, text, database="water"):
        """Each row as a dict, tags included."""
        fields = {"q": text, "db": database, "epoch": "ms"}
        (result,) = urllib3.request("POST", f"{self.url}/query", fields=fields).json()["results"]
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for series in result.get("series", ())
            for row in series.get("values", ())
        ]


class HttpServer:
    """Serves a handler on a free loopback port, from a thread."""

    def __init__(self, handler):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class Webhook(HttpServer):
    """Answers with `status`, and keeps what it accepted."""

    def __init__(self):
        self.status, self.received, self.requests = 200, [], []
        self.first_at = None
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                status = hook.status
                hook.requests.append((self.path, self.headers, body))
                if status == 200:
                    hook.first_at = hook.first_at or time.monotonic()
                    hook.received.append(json.loads(body or "null"))
                self.send_response(status)
                self.end_headers()

            do_GET = do_POST

            def log_message(self, *_):
                pass

        super().__init__(Handler)
        self.url += "/hook"
