"""Serves each page as HTML or JSON, and turns refusals into messages."""

from __future__ import annotations

import re
from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import urlencode

from . import host, pages
from .catalog import Index, open_index
from .errors import Denied, Missing, NeedsBound, Refusal
from .host import Datasette, Request, Response
from .pages import Page
from .parameters import Parameters, bound_control, read_parameters

View = Callable[[Datasette, Request], Awaitable[Response]]

_INDEX = r"^/-/lsh/(?P<database>[^/.]+)/(?P<index>[^/.]+)"
_FORMAT = r"(?P<json>\.json)?$"
SEARCH_PATH = re.compile(f"{_INDEX}/search{_FORMAT}")
_LINKED_PARAMETERS = ("q", "row", "threshold", "radius", "k", "linkage", "page")


async def _respond(
    ds: Datasette, request: Request, template: str, result: Page | Refusal, context: dict[str, Any]
) -> Response:
    refusal = result if isinstance(result, Refusal) else None
    page = result if isinstance(result, Page) else Page({"error": str(result)})
    status = refusal.status if refusal else 202 if page.data.get("status") == "working" else 200
    headers = {"Cache-Control": "private, no-cache"}
    if request.url_vars["json"]:
        if ds.cors:
            host.add_cors_headers(headers)
        return host.responses.json({"ok": not refusal, **page.data}, status, headers)
    if isinstance(refusal, Denied):
        raise host.Forbidden(str(refusal))  # lets a plugin offer its login page
    if isinstance(refusal, NeedsBound):
        page, status = Page({}, {"needs_bound": True}), 200
    html = await ds.render_template(
        f"lsh/{template}.html", {"lsh": {**context, **page.extras, "data": page.data}}, request
    )
    return host.responses.html(html, status, headers)


async def _serve_listing(datasette: Datasette, request: Request) -> Response:
    try:
        return await _respond(
            datasette, request, "list", await pages.listing(datasette, request), {}
        )
    except Refusal as refusal:
        return await _respond(datasette, request, "base", refusal, {})


async def _requested_index(ds: Datasette, request: Request) -> Index:
    route, name = (host.tilde_decode(request.url_vars[part]) for part in ("database", "index"))
    for db in host.served_databases(ds):
        if db.route == route:
            return await open_index(request, db, name)
    raise Missing(f"There is no database named {route}.")


def _form_context(index: Index, parameters: Parameters) -> dict[str, Any]:
    def query(**changes: object) -> str:
        kept = {name: parameters.get(name) for name in _LINKED_PARAMETERS} | changes
        encoded = urlencode({name: value for name, value in kept.items() if value is not None})
        return encoded and f"?{encoded}"

    control = bound_control(parameters, index)
    cluster_path = host.tilde_encode(parameters.get("cluster", ""))
    return {
        "index": index,
        "parameters": parameters,
        "control": control,
        "query": query,
        "cluster_path": cluster_path,
    }


def _index_view(template: str, build: Callable[[Index, Parameters], Awaitable[Page]]) -> View:
    async def view(datasette: Datasette, request: Request) -> Response:
        try:
            index = await _requested_index(datasette, request)
        except Refusal as refusal:
            return await _respond(datasette, request, "base", refusal, {})
        parameters: Parameters = {}
        result: Page | Refusal
        try:
            parameters = await read_parameters(request)
            parameters["cluster"] = host.tilde_decode(request.url_vars.get("cluster", ""))
            if "q" in parameters and not request.url_vars["json"]:
                # Browsers send a text box's line ends as CR LF, whatever was pasted.
                parameters["q"] = parameters["q"].replace("\r\n", "\n")
            result = await build(index, parameters)
            result.data["warning"] = index.warning
        except Refusal as refusal:
            result = refusal
        return await _respond(
            datasette, request, template, result, _form_context(index, parameters)
        )

    return view


ROUTES: list[tuple[str, View]] = [
    (f"^/-/lsh{_FORMAT}", _serve_listing),
    (f"{_INDEX}{_FORMAT}", _index_view("overview", pages.overview)),
    (SEARCH_PATH.pattern, _index_view("search", pages.search)),
    (f"{_INDEX}/clusters{_FORMAT}", _index_view("clusters", pages.cluster_list)),
    (
        f"{_INDEX}/clusters/(?P<cluster>[^/.]+){_FORMAT}",
        _index_view("clusters", pages.one_cluster),
    ),
]
