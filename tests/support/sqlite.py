"""How carefully a database is written, and how to damage one."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

FULL = 2
"""By SQLite's manual, the least `synchronous` at which a commit in WAL mode survives a power cut."""


def synchronous(database, write):
    """The setting after a write: on this thread's connection, and on another thread's."""

    def setting():
        write()
        return database.value("PRAGMA synchronous")

    with ThreadPoolExecutor(1) as other:
        return setting(), other.submit(setting).result()


def pages_of(path, name, kind="leaf"):
    """The numbers of the leaf or internal pages of a table or index."""
    with closing(sqlite3.connect(path)) as connection:
        sql = "SELECT pageno FROM dbstat WHERE name = ? AND pagetype = ?"
        return [number for (number,) in connection.execute(sql, [name, kind])]


def zero_page(path, number):
    with path.open("r+b") as file:
        file.seek((number - 1) * 4096)
        file.write(bytes(4096))
