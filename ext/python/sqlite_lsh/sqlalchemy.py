"""Gives the extension to a SQLAlchemy engine."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sqlalchemy import event

from . import _CAN_LOAD, _load_once, autoload

if TYPE_CHECKING:
    from sqlalchemy import Engine
    from sqlalchemy.ext.asyncio import AsyncEngine

__all__ = ["enable"]


def enable(engine: Engine | AsyncEngine) -> None:
    """Loads the extension into the engine's connections. Another kind of database is left alone."""
    if engine.dialect.name != "sqlite":
        return
    if engine.dialect.is_async or not _CAN_LOAD:  # aiosqlite keeps its connections to itself
        autoload()
    # Not on "connect", which the connections that are already in the pool have behind them.
    event.listen(getattr(engine, "sync_engine", engine), "checkout", _load)


def _load(connection: Any, record: Any, _: object) -> None:
    if "sqlite_lsh" not in record.info:
        _load_once(connection)
        record.info["sqlite_lsh"] = True
