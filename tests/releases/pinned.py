"""The pinned releases, and working copies of what they left."""

import gzip
import json
import os
import shutil
from pathlib import Path

import urllib3

from simulators.field import free_port
from tests.support.processes import nightflow

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/surface.json"))
USER, PASSWORD = "desk", "pinned-password"
DATABASE = "water"


def load(path):
    """The text of a fixture, or its JSON."""
    raw = path.read_bytes()
    text = (gzip.decompress(raw) if path.suffix == ".gz" else raw).decode()
    return json.loads(text) if ".json" in path.suffixes else text


class Copy:
    """A folder with a release's inputs, in which commands run. Its data folder starts empty."""

    def __init__(self, release, folder, site="site.toml"):
        self.release, self.folder = release, folder
        self.config, self.data = folder / "site.toml", folder / "data"
        self._site = load(release / "inputs" / site)
        shutil.copytree(release / "inputs", folder, dirs_exist_ok=True)

    def connect(self, broker, *, influx=None, webhook=None, more=""):
        """Write the site file, with the URLs of these servers."""
        tables = [
            self._site,
            f'[web]\nlisten = "127.0.0.1:{free_port()}"\npublic_url = "http://127.0.0.1:8080"',
            f'[mqtt]\nurl = "{broker}"',
            f'[influxdb]\nurl = "{influx}"\nbucket = "{DATABASE}"' if influx else "",
            f'[[notify]]\nid = "desk"\nurl = "{webhook}"' if webhook else "",
            more,
        ]
        self.config.write_text("\n".join(tables), encoding="utf-8")
        return self

    def unpack(self):
        shutil.unpack_archive(self.release / "folder.zip", self.data)
        return self

    def restore(self):
        self.run("restore", shutil.copy(self.release / "backup.zip", self.folder))
        return self

    def run(self, *arguments, **options):
        paths = filter(None, [str(HERE.parents[1]), os.environ.get("PYTHONPATH")])
        own = {"PYTHONPATH": os.pathsep.join(paths), "NIGHTFLOW_CONFIG": str(self.config)}
        return nightflow(*arguments, cwd=self.folder, env=os.environ | own, **options).stdout

    def json(self, *arguments):
        return json.loads(self.run(*arguments, "--json"))

    def nights(self, *arguments):
        found = self.json("nights", "--last", 1000, *arguments)["nights"]
        return {f"{night['dma']} {night['date']}": night for night in found}

    def alerts(self):
        return {alert["id"]: alert for alert in self.json("alerts", "list", "--all")["alerts"]}


class Api:
    def __init__(self, daemon, token):
        self._url, self._headers = daemon.url, {"Authorization": f"Bearer {token}"}

    def call(self, method, path, **options):
        return urllib3.request(
            method, self._url + path, headers=self._headers, timeout=30, retries=False, **options
        )

    def get(self, path, **query):
        answer = self.call("GET", f"/api/v1{path}", fields=query)
        assert answer.status == 200, f"{path}: {answer.data}"
        return answer.json()
