"""Opens what a site keeps: its data folder and its store."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Self

from telemetry.data_folder.arrivals import Arrival, ArrivalLog
from telemetry.data_folder.spool import Spool
from telemetry.data_folder.state import STATE_FILE, open_state
from telemetry.database import Database
from telemetry.site import Site
from telemetry.stores.contract import Store
from telemetry.stores.embedded import EmbeddedStore

if TYPE_CHECKING:
    from telemetry.stores.influx import InfluxStore

SPOOL_FILE, READINGS_FILE = "spool.db", "readings.db"


class Storage:
    """A site's open state database, spool and store of readings, which are closed together."""

    def __init__(self, site: Site) -> None:
        self.folder = site.data_dir
        self.state = open_state(site.data_dir / STATE_FILE)
        self.arrivals = ArrivalLog(self.state)
        self.announce: Callable[[dict[str, Arrival], int | None], None] = self.arrivals.record
        """Tells the analysis of new readings."""
        self.spool = Spool(site.data_dir / SPOOL_FILE, site.storage)
        self.influx: InfluxStore | None = None
        if site.influxdb:
            from telemetry.stores import influx  # its client takes 0.3 s to import

            self.influx = influx.InfluxStore(site.influxdb)
        self.store: Store = self.influx or EmbeddedStore(site.data_dir / READINGS_FILE)

    @property
    def databases(self) -> list[Database]:
        readings = [self.store.database] if isinstance(self.store, EmbeddedStore) else []
        return [self.state, self.spool.database, *readings]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.store.close()
        self.spool.database.close()
        self.state.close()
