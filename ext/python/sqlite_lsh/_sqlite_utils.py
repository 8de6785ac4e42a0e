"""The sqlite-utils plugin."""

import sqlite3
import warnings
from contextlib import suppress
from typing import Any

from sqlite_utils import hookimpl

from . import _CAN_LOAD, autoload, load

if not _CAN_LOAD:
    with suppress(sqlite3.Error):  # prepare_connection says so
        autoload()


@hookimpl
def prepare_connection(conn: Any) -> None:
    try:
        load(conn)
    except Exception as error:  # sqlite-utils may be running on pysqlite3
        # Databases that do not use the extension must still open.
        warnings.warn(f"sqlite-lsh is not loaded: {error}", stacklevel=1)
