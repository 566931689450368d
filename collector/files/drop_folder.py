"""Imports the files that are put in a folder, then moves each to `done` or `failed`."""

import logging
import time
from dataclasses import replace
from itertools import count
from pathlib import Path

from collector.files.channels import load_file
from collector.files.importer import Origin, announce_files, store_file
from telemetry.clock import Clock
from telemetry.data_folder.storage import Storage
from telemetry.errors import InputError, StoreError
from telemetry.site import Site
from telemetry.site.files import DropFolder
from telemetry.status import StatusBoard
from telemetry.tables.options import ReadOptions
from telemetry.worker import Worker

log = logging.getLogger(__name__)

_STILL_S = 5.0
_UNFINISHED = (".tmp", ".part", ".filepart", ".crdownload")


class DropWatcher(Worker):
    """Imports each file in the drop folder once it has stopped changing."""

    def __init__(
        self, site: Site, drop: DropFolder, storage: Storage, board: StatusBoard, clock: Clock
    ) -> None:
        super().__init__("drop folder")
        self._site = site
        self._folder = drop.folder
        self._options = ReadOptions(**drop.model_dump(exclude={"folder"}))
        self._storage = storage
        self._board = board
        self._clock = clock
        self._seen: dict[tuple[Path, int, int], float] = {}

    def work(self) -> None:
        while not self.stopping.wait(0.5):
            try:
                for path in self._finished_files():
                    self._take(path)
                self._board.working("files", str(self._folder))
            except (OSError, StoreError) as error:
                self._board.failed("files", str(self._folder), f"{error}; the files wait")
                self.stopping.wait(_STILL_S)

    def _finished_files(self) -> list[Path]:
        """Those that have not changed for some seconds; others may still be being copied."""
        self._folder.mkdir(parents=True, exist_ok=True)
        now, devices = (
            time.monotonic(),
            {device.id for device in self._site.devices} - {"done", "failed"},
        )
        folders = [
            self._folder,
            *(p for p in self._folder.iterdir() if p.name in devices and p.is_dir()),
        ]
        states = [
            (path, path.stat().st_size, path.stat().st_mtime_ns)
            for folder in folders
            for path in sorted(folder.iterdir())
            if path.is_file()
            and not path.name.startswith((".", "~$"))
            and path.suffix not in _UNFINISHED
        ]
        self._seen = {state: self._seen.get(state, now) for state in states}
        return [state[0] for state, since in self._seen.items() if now - since >= _STILL_S]

    def _take(self, path: Path) -> None:
        size = path.stat().st_size
        device = None if path.parent == self._folder else path.parent.name
        try:
            loaded = load_file(path, self._site, replace(self._options, device=device))
            stored = store_file(
                self._storage, loaded, Origin("drop folder", path.name, self._clock.now())
            )
            announce_files(self._storage, [stored], self._clock.now())
        except InputError as error:
            self._board.failed("files", str(self._folder), str(error), down=False)
            outcome, remarks = "failed", [str(error)]
        else:
            log.info("imported %d readings from %r", stored.readings, path.name)
            outcome, remarks = "done", loaded.remarks.warnings
            if stored.replaced:
                remarks.append(
                    f"replaced {stored.replaced:,} stored readings that had other values"
                )
        if path.stat().st_size == size:  # otherwise it is read again, with what has been added
            (folder := path.parent / outcome).mkdir(exist_ok=True)
            names = (folder / (f"{n}-{path.name}" if n else path.name) for n in count())
            target = path.rename(next(name for name in names if not name.exists()))
            if remarks:
                Path(f"{target}.log").write_text("\n".join(remarks) + "\n", errors="replace")
