"""Gets the extension into every connection that Datasette opens."""

from __future__ import annotations

import functools
import sqlite3
import warnings
from contextlib import suppress
from typing import Any

from .. import autoload, load
from .._schema import index_names, quote
from . import host


def load_or_warn(connection: object) -> None:
    try:
        load(connection)
    except sqlite3.NotSupportedError as error:
        # Databases that do not use the extension must still open.
        warnings.warn(f"sqlite-lsh is not loaded: {error}", stacklevel=1)


def _load_on_connect() -> None:
    connect = host.DatabaseClass.connect

    @functools.wraps(connect)
    def connect_and_load(*args: Any, **kwargs: Any) -> object:
        connection = connect(*args, **kwargs)
        load_or_warn(connection)
        return connection

    host.DatabaseClass.connect = connect_and_load


def open_indexes_before_analysis() -> None:
    """1.0 judges a saved query by all that happens while it is prepared, and refuses to let it
    read the schema. An index does that when a connection first uses it.
    """
    analyze = getattr(host.database_module, "analyze_sql_tables", None)
    if analyze is None:
        return

    @functools.wraps(analyze)
    def open_and_analyze(connection: Any, *args: Any, **kwargs: Any) -> object:
        for name in index_names(connection):
            with suppress(host.sqlite3.Error):  # a query that uses it will say so
                connection.execute(f"SELECT 1 FROM {quote(name)} WHERE 0")
        return analyze(connection, *args, **kwargs)

    host.database_module.analyze_sql_tables = open_and_analyze


def reach_unprepared_connections() -> None:
    """Covers what the prepare_connection hook cannot."""
    if not hasattr(host.sqlite3.Connection, "enable_load_extension"):
        with suppress(sqlite3.NotSupportedError):  # load_or_warn says so
            autoload()
    elif not host.IS_LEGACY:
        # 1.0 checks saved queries and writes on connections that no hook sees.
        _load_on_connect()
