"""Writing a site's first file."""

from contextlib import suppress
from pathlib import Path

from tzlocal import get_localzone_name

from telemetry.clock import find_zone
from telemetry.errors import InputError


def own_zone() -> str:
    with suppress(InputError, LookupError, ValueError):
        return find_zone(get_localzone_name() or "UTC").key
    return "UTC"


def write_new(config: Path, text: str) -> None:
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"cannot write {config}: {error.strerror}") from None
