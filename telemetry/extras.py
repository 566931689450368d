"""Explains why an optional part of nightflow cannot be imported."""

from collections.abc import Iterator
from contextlib import contextmanager

from telemetry.errors import InputError


class MissingExtraError(InputError):
    """An extra is not installed, or is installed and does not import."""


@contextmanager
def importing(extra: str, package: str, needed_for: str) -> Iterator[None]:
    """Wraps the imports of an extra's main `package`, and tells absent from broken."""
    try:
        yield
    except Exception as error:  # noqa: BLE001 - a broken package raises whatever it stumbles on
        if isinstance(error, ModuleNotFoundError) and error.name == package:
            advice = f'the {extra} extra; in the checkout: pip install ".[{extra}]"'
        else:
            reason = " ".join(str(error).split())
            advice = f"{package}, which is installed but fails to import: {type(error).__name__}: {reason}"
        raise MissingExtraError(f"{needed_for} needs {advice}") from None
