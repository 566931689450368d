import hashlib

from telemetry.data_folder import spool, state
from telemetry.stores import embedded


def test_a_released_script_never_changes():
    """Not by a missing comma either, which would join the next script to it."""
    released = "".join(schema.MIGRATIONS[0] for schema in (state, spool, embedded))
    assert hashlib.sha256(released.encode()).hexdigest()[:16] == "52b2d1e0dcdff95d"
