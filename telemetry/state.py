"""The tables of `state.db`: everything but the readings themselves."""

from pathlib import Path

from telemetry.database import Database

# A released script never changes: add another.
MIGRATIONS = [
    """
    CREATE TABLE setting (name TEXT PRIMARY KEY, value);
    CREATE TABLE arrival (id INTEGER PRIMARY KEY AUTOINCREMENT, spans BLOB NOT NULL);
    CREATE TABLE arrival_reader (name TEXT PRIMARY KEY, through INTEGER NOT NULL);
    CREATE TABLE latest (
        channel TEXT PRIMARY KEY, time_ms INTEGER NOT NULL, value REAL NOT NULL) WITHOUT ROWID;
    CREATE TABLE status (
        kind TEXT, name TEXT, errors INTEGER NOT NULL, last_error TEXT, last_error_ms INTEGER,
        failing_since_ms INTEGER, PRIMARY KEY (kind, name));

    CREATE TABLE night (
        dma TEXT, date TEXT, figures BLOB NOT NULL, published INTEGER NOT NULL,
        published_fields TEXT,
        PRIMARY KEY (dma, date));
    CREATE INDEX night_unpublished ON night (dma) WHERE NOT published;
    CREATE TABLE night_progress (dma TEXT PRIMARY KEY, through TEXT NOT NULL);

    CREATE TABLE alert (
        id TEXT PRIMARY KEY, dma TEXT, kind TEXT NOT NULL, status TEXT NOT NULL,
        raised_ms INTEGER NOT NULL, ended_ms INTEGER, record BLOB NOT NULL);
    CREATE INDEX alert_by_dma ON alert (dma, raised_ms);
    CREATE INDEX alert_by_status ON alert (status, raised_ms);
    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT, receiver TEXT NOT NULL, alert TEXT, event TEXT NOT NULL,
        message BLOB NOT NULL, due_ms INTEGER NOT NULL, attempts INTEGER NOT NULL DEFAULT 0,
        sent_ms INTEGER);
    CREATE INDEX outbox_waiting ON outbox (receiver, id) WHERE sent_ms IS NULL;
    CREATE INDEX outbox_by_alert ON outbox (alert);
    """
]


def open_state(path: Path | None) -> Database:
    return Database(path, MIGRATIONS)
