"""Posts an alert as JSON."""

from typing import Any

import urllib3

from telemetry.errors import NightflowError


def post(url: str, message: dict[str, Any]) -> None:
    try:
        status = urllib3.request("POST", url, json=message, timeout=10, retries=False).status
    except urllib3.exceptions.HTTPError as error:
        raise NightflowError(f"no answer ({type(error).__name__})") from None
    if not 200 <= status < 300:
        raise NightflowError(f"answered {status}")
