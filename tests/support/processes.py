"""nightflow as a user runs it: a process of its own."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import pytest
import urllib3

from telemetry.site import load_site
from tests.support.servers import is_listening, until

COMMAND = [sys.executable, "-m", "nightflow"]


def nightflow(*arguments, status=0, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=150, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def exported(config, *arguments):
    return list(csv.DictReader(nightflow("export", "-c", config, *arguments).stdout.splitlines()))


class Running:
    """`nightflow run`, as a context manager that expects a clean end."""

    def __init__(self, config, *arguments, **options):
        self.config, self.arguments, self.options = config, arguments, options
        self.port = load_site(config).web.listen.port
        self.url = f"http://127.0.0.1:{self.port}"
        self._log = config.with_suffix(".log")

    def start(self):
        with self._log.open("a") as log:
            command = [*COMMAND, "run", "--config", self.config, *self.arguments]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **self.options)
        until(lambda: is_listening(self.port) or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        assert self.get("/healthz").status == 200
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def get(self, path):
        return urllib3.request("GET", self.url + path, timeout=30, retries=False)

    def metric(self, name):
        lines = self.get("/metrics").data.decode().splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith(name))

    @property
    def log(self):
        return self._log.read_text()

    def __enter__(self):
        return self.start()

    def __exit__(self, error, *_):
        self.process.terminate()
        try:
            status = self.process.wait(20)
        finally:
            self.kill()
            print(self.log)
        assert error or (status == 0 and "Traceback" not in self.log)


class SteppedClock:
    """The wall clock of a process, with all its libraries, by libfaketime."""

    def __init__(self, folder):
        self._file = folder / "clock"
        self.step("+0")
        if not (library := next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)):
            (pytest.fail if os.environ.get("CI") else pytest.skip)("install libfaketime")
        # libfaketime 0.9.10 refuses the call that Python's `sleep` makes.
        (folder / "sitecustomize.py").write_text(
            "import threading, time\ntime.sleep = threading.Event().wait\n"
        )
        self.environment = os.environ | {
            "PYTHONPATH": str(folder),
            "LD_PRELOAD": str(library),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        }

    def step(self, offset):
        """To this offset from the true time, such as "+730d"."""
        self._file.with_suffix(".next").write_text(offset)
        self._file.with_suffix(".next").replace(self._file)
