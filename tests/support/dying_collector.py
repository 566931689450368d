"""A process that takes MQTT messages, and is killed in a commit. `python -m … SITE FAILURES`

So many commits fail before that one. It prints a line once it is subscribed.
"""

import os
import signal
import sys
from pathlib import Path

from collector.mqtt.subscriber import MqttSubscriber
from telemetry.clock import Clock
from telemetry.site import load_site
from telemetry.status import StatusBoard


class DyingIntake:
    def __init__(self, failures):
        self.board, self._failures = StatusBoard(Clock()), failures

    on_problem = on_clock = staticmethod(lambda *_: None)

    def commit(self, *_):
        if not self._failures:
            os.kill(os.getpid(), signal.SIGKILL)
        self._failures -= 1
        return False


if __name__ == "__main__":
    site, intake = load_site(Path(sys.argv[1])), DyingIntake(int(sys.argv[2]))
    subscriber = MqttSubscriber(site, site.mqtt, site.mqtt.client_id, intake, Clock())
    subscriber.start()
    if subscriber.settled.wait(40):
        print("subscribed", flush=True)
        subscriber.join(40)
