"""Loads the extension into Django's SQLite connections, and repairs indexes after `migrate`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from django.apps import AppConfig
from django.db import connections
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate, pre_migrate

from .. import _CAN_LOAD, _load_once, autoload, repair
from .._repair import RenameGuard

if not _CAN_LOAD:
    autoload()


def _load(connection: Any, **_: object) -> None:
    if connection.vendor == "sqlite":
        _load_once(connection.connection)


def _guard_renames(
    execute: Callable[..., object], sql: str, parameters: object, many: bool, context: Any
) -> object:
    guard = RenameGuard(context["connection"].connection)
    guard.before(sql)
    result = execute(sql, parameters, many, context)
    guard.after()
    return result


# Django sends both signals once for every app. The wrapper marks that a run is under way.
def _start_migrating(using: str, **_: object) -> None:
    connection = connections[using]
    if connection.vendor == "sqlite" and _guard_renames not in connection.execute_wrappers:
        connection.execute_wrappers.append(_guard_renames)


def _finish_migrating(using: str, verbosity: int, stdout: Any = None, **_: object) -> None:
    connection = connections[using]
    if _guard_renames not in connection.execute_wrappers:
        return
    connection.execute_wrappers.remove(_guard_renames)
    connection.ensure_connection()
    for name in repair(connection.connection):
        if verbosity:
            print(f"  Rebuilt the similarity index {name}", file=stdout)


class SqliteLshConfig(AppConfig):  # type: ignore[misc]
    name = "sqlite_lsh.django"
    label = "sqlite_lsh"

    def ready(self) -> None:
        connection_created.connect(_load)
        pre_migrate.connect(_start_migrating)
        post_migrate.connect(_finish_migrating)
        for connection in connections.all(initialized_only=True):
            if connection.connection is not None:  # an earlier app has already used it
                _load(connection)
