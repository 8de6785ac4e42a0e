"""Serves a page as HTML or JSON, and turns refusals into messages."""

from __future__ import annotations

from typing import Any

from . import host
from .errors import Denied, Missing, NeedsBound, Refusal
from .host import Database, Datasette, Request, Response
from .pages import Page

SUBJECT = r"^/-/lsh/(?P<database>[^/.]+)/(?P<index>[^/.]+)"
FORMAT = r"(?P<json>\.json)?$"


def wants_json(request: Request) -> bool:
    return bool(request.url_vars.get("json"))


def requested(ds: Datasette, request: Request) -> tuple[Database, str]:
    """The database in the path, and the name after it."""
    route, name = (host.tilde_decode(request.url_vars[part]) for part in ("database", "index"))
    for db in host.served_databases(ds):
        if db.route == route:
            return db, name
    raise Missing(f"There is no database named {route}.")


async def respond(
    ds: Datasette, request: Request, template: str, result: Page | Refusal, context: dict[str, Any]
) -> Response:
    refusal = result if isinstance(result, Refusal) else None
    page = result if isinstance(result, Page) else Page({"error": str(result)})
    status = refusal.status if refusal else 202 if page.data.get("status") == "working" else 200
    headers = {"Cache-Control": "private, no-cache"}
    if wants_json(request):
        if ds.cors:
            host.add_cors_headers(headers)
        return host.responses.json({"ok": not refusal, **page.data}, status, headers)
    if isinstance(refusal, Denied):
        raise host.Forbidden(str(refusal))  # lets a plugin offer its login page
    if isinstance(refusal, NeedsBound):
        page, status = Page({}, {"needs_bound": True}), 200
    if context.get("may"):  # so that no other site can trick a click on a button that writes
        headers["Content-Security-Policy"] = "frame-ancestors 'self'"
    html = await ds.render_template(
        f"lsh/{template}.html", {"lsh": {**context, **page.extras, "data": page.data}}, request
    )
    return host.responses.html(html, status, headers)
