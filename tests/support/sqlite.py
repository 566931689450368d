"""How carefully a database is written."""

from concurrent.futures import ThreadPoolExecutor

FULL = 2
"""By SQLite's manual, the least `synchronous` at which a commit in WAL mode survives a power cut."""


def synchronous(database, write):
    """The setting after a write: on this thread's connection, and on another thread's."""

    def setting():
        write()
        return database.value("PRAGMA synchronous")

    with ThreadPoolExecutor(1) as other:
        return setting(), other.submit(setting).result()
