"""Wires the workers together, and starts and stops them."""

import logging
import secrets
from contextlib import ExitStack
from typing import Self

from alerts.delivery.courier import Courier
from alerts.delivery.outbox import Outbox
from alerts.receivers import sender_for
from collector.forwarder import Forwarder
from collector.intake import Intake
from collector.modbus.poller import ModbusPoller
from collector.mqtt.subscriber import MqttSubscriber
from nightflow.jobs import Jobs
from nightflow.web.app import make_app
from nightflow.web.server import WebServer
from telemetry.clock import Clock
from telemetry.site import Site
from telemetry.status import StatusBoard
from telemetry.storage import Storage
from telemetry.worker import Worker

log = logging.getLogger(__name__)


class Daemon:
    def __init__(self, site: Site, clock: Clock) -> None:
        self.site = site
        self.clock = clock
        self.storage = Storage(site)
        self.board = StatusBoard(clock)
        self.intake = Intake(self.storage.spool, self.board)
        self.workers: list[Worker] = []
        self._running = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as self._running:
            self._running.enter_context(self.storage)
            web = WebServer(self.site.web, make_app(self))
            self._start(Forwarder(self.storage, self.board, self.clock))
            self._start(ModbusPoller(self.site.devices, self.intake, self.clock))
            if broker := self.site.mqtt:
                session = broker.client_id or self._session()
                subscriber = MqttSubscriber(self.site, broker, session, self.intake, self.clock)
                self._start(subscriber)
                subscriber.settled.wait(3)
            for receiver in self.site.notify:
                send, outbox = sender_for(self.site, receiver), Outbox(self.storage.state)
                self._start(Courier(receiver.id, send, outbox, self.board, self.clock))
            self._start(
                Jobs(
                    self.site, self.storage, self.board, self.clock, lambda: not self.dead_workers()
                )
            )
            self._start(web)
            log.info("collecting; health at http://%s:%d/healthz", *self.site.web.listen)
            self._running = self._running.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def dead_workers(self) -> list[str]:
        return [worker.name for worker in self.workers if not worker.is_alive()]

    def _start(self, worker: Worker) -> None:
        worker.start()
        self.workers.append(worker)
        self._running.callback(worker.stop)

    def _session(self) -> str:
        state = self.storage.state
        name = f"nightflow-{secrets.token_hex(6)}"
        state.rows("INSERT OR IGNORE INTO setting VALUES ('mqtt_session', ?)", [name])
        return str(state.value("SELECT value FROM setting WHERE name = 'mqtt_session'"))
