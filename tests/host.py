"""One small interface to the built extension, on whichever SQLite the run has chosen.

LSH_EXTENSION is the binary to load. LSH_HOST=apsw picks the newest SQLite; otherwise it is the
library that Python's own sqlite3 module finds.
"""

import json
import os
import sqlite3
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXTENSION = os.environ.get("LSH_EXTENSION", str(ROOT / "build" / "lsh.so"))
USES_APSW = os.environ.get("LSH_HOST") == "apsw"
if USES_APSW:
    import apsw
SQLITE_VERSION = tuple(
    map(int, (apsw.sqlite_lib_version() if USES_APSW else sqlite3.sqlite_version).split("."))
)
DriverError = apsw.Error if USES_APSW else sqlite3.Error
CORRUPT_VTAB = 267


class SqlError(Exception):
    """An error from SQLite, with its extended result code."""

    def __init__(self, message, code):
        super().__init__(message)
        self.code = code


@contextmanager
def translated_errors():
    try:
        yield
    except DriverError as error:
        code = getattr(error, "extendedresult" if USES_APSW else "sqlite_errorcode", None)
        raise SqlError(str(error), code) from None


class Database:
    """A connection in autocommit mode. `path` may be a file: URI. `raw` is the driver's own."""

    def __init__(self, path=":memory:", load=True):
        if USES_APSW:
            flags = apsw.SQLITE_OPEN_READWRITE | apsw.SQLITE_OPEN_CREATE | apsw.SQLITE_OPEN_URI
            self.raw = apsw.Connection(str(path), flags=flags)
        else:
            self.raw = sqlite3.connect(
                str(path), isolation_level=None, uri=True, check_same_thread=False, timeout=0
            )
        if load:
            self.raw.enable_load_extension(True)
            self.raw.load_extension(EXTENSION)

    def stream(self, sql, *parameters):
        """Yields rows one at a time, leaving the statement open in between."""
        cursor = self.raw.cursor()
        try:
            with translated_errors():
                yield from cursor.execute(sql, parameters)
        finally:
            cursor.close(*([True] if USES_APSW else []))

    def rows(self, sql, *parameters):
        return list(self.stream(sql, *parameters))

    run = rows

    def column(self, sql, *parameters):
        return [row[0] for row in self.stream(sql, *parameters)]

    def value(self, sql, *parameters):
        ((value,),) = self.rows(sql, *parameters)
        return value

    def many(self, sql, rows):
        """Runs the statement for each row, all in one savepoint."""
        self.run("SAVEPOINT many")
        with translated_errors():
            self.raw.executemany(sql, rows)
        self.run("RELEASE many")

    def script(self, sql):
        """Runs several statements, inside the open transaction if there is one."""
        statement = ""
        for piece in sql.split(";"):
            statement += piece + ";"
            if sqlite3.complete_statement(statement):
                self.run(statement)
                statement = ""

    def info(self, table):
        return dict(self.rows("SELECT key, value FROM lsh_info(?)", table))

    def last_search(self):
        return json.loads(self.value("SELECT lsh_last_search()"))

    def close(self):
        self.raw.close()
