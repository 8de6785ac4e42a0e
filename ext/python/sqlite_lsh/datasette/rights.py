"""Who may write, and that a write comes from one of this site's own pages."""

from __future__ import annotations

import os
from urllib.parse import urlsplit

from . import host
from .errors import Denied, NotPosted
from .host import Database, Request
from .state import state_of

# The name of one of 1.0's actions, and the table if it takes one.
Need = tuple[str, "str | None"]


def is_writable(db: Database) -> bool:
    is_locked = getattr(db, "mode", None) == "ro" or (db.path and not os.access(db.path, os.W_OK))
    return bool(db.is_mutable and not is_locked)


async def _lacking(request: Request, db: Database, needs: list[Need]) -> Need | None:
    writers = state_of(db.ds).settings.writers
    for action, table in needs:
        if not await host.can_write(db.ds, request.actor, action, db.name, table, writers):
            return action, table
    return None


async def may(request: Request, db: Database, needs: list[Need]) -> bool:
    return is_writable(db) and not await _lacking(request, db, needs)


async def require(request: Request, db: Database, needs: list[Need]) -> None:
    if not is_writable(db):
        raise Denied(f"{db.name} is read-only.")
    if lacking := await _lacking(request, db, needs):
        raise Denied(f"You do not have the permission {lacking[0]} on {lacking[1] or db.name}.")


def require_own_post(request: Request) -> None:
    """0.65 asks for no CSRF token where there is no cookie, as behind HTTP authentication."""
    if request.method != "POST":
        raise NotPosted("This changes the database, so it must be a POST.")
    if not host.IS_LEGACY or request.headers.get("cookie"):
        return
    site, origin = (request.headers.get(name) for name in ("sec-fetch-site", "origin"))
    if site is not None:
        is_own = site in ("same-origin", "none")
    else:
        is_own = origin is None or urlsplit(origin).netloc == request.headers.get("host")
    if not is_own:
        raise Denied("This form was sent from another site.")
