"""The daemon's log, on standard error."""

import logging

# We report these libraries' failures ourselves, once and without URLs that may hold secrets.
_MUTED = ("pymodbus", "urllib3", "apprise", "amqtt", "transitions")


def start_logging(level: int = logging.INFO) -> None:
    logging.basicConfig(level=level, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    for name in _MUTED:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
