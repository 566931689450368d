import os
import time

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.support.servers import Influxd, Mosquitto, Webhook
from tests.support.zones import PROCESS_ZONE

os.environ["TZ"] = PROCESS_ZONE
if hasattr(time, "tzset"):  # Windows lacks it
    time.tzset()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """As the command has it. More make the detector many times slower on a busy machine."""
    import numpy  # noqa: F401 - only a library that is loaded can be limited

    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def influxd(tmp_path):
    with Influxd(tmp_path / "influxd") as server:
        yield server


@pytest.fixture
def webhook():
    with Webhook() as server:
        yield server
