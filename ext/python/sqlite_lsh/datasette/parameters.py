"""Reads and checks what a request asks for."""

from __future__ import annotations

import math
from dataclasses import dataclass
from urllib.parse import parse_qsl

from .catalog import Index
from .errors import Refusal, TooLarge
from .host import Request
from .keys import Key, read_key

MAX_BODY_BYTES = 2 << 20
LARGEST_ROWID = 2**63 - 1

Parameters = dict[str, str]


@dataclass(frozen=True)
class Bound:
    """At most one of the two is set."""

    threshold: float | None = None
    radius: float | None = None

    @property
    def is_set(self) -> bool:
        return self.threshold is not None or self.radius is not None


async def read_parameters(request: Request) -> Parameters:
    body = bytearray()
    more = request.method == "POST"
    while more:
        message = await request.receive()
        body += message.get("body", b"")
        more = message.get("more_body", False)
        if len(body) > MAX_BODY_BYTES:
            raise TooLarge(f"The form is larger than the limit of {MAX_BODY_BYTES} bytes.")
    encoded = request.scope.get("query_string", b"") + b"&" + body
    try:
        return dict(parse_qsl(encoded.decode(), errors="strict"))
    except UnicodeDecodeError:
        raise Refusal("The parameters are not valid UTF-8.") from None


def _refuse(name: str, text: str, valid: str) -> Refusal:
    return Refusal(f"{name} must be {valid}, not '{text[:40]}'.")


def whole_number(parameters: Parameters, name: str, least: int, most: int) -> int | None:
    text = parameters.get(name, "").strip()
    if not text:
        return None
    try:
        if len(text) <= 20 and least <= int(text) <= most:
            return int(text)
    except ValueError:
        pass
    raise _refuse(name, text, f"a whole number from {least} to {most}")


def row_key(parameters: Parameters, name: str, index: Index) -> Key | None:
    if index.is_keyed:
        return read_key(parameters[name]) if parameters.get(name) else None
    return whole_number(parameters, name, -LARGEST_ROWID - 1, LARGEST_ROWID)


def _real_number(parameters: Parameters, name: str, least: float, most: float) -> float | None:
    text = parameters.get(name, "").strip()
    if not text:
        return None
    try:
        if math.isfinite(float(text)) and least <= float(text) <= most:
            return float(text)
    except ValueError:
        pass
    span = f"from {least} to {most}" if math.isfinite(most) else f"of {least} or more"
    raise _refuse(name, text, f"a number {span}")


def choice(parameters: Parameters, name: str, choices: tuple[str, ...]) -> str:
    text = parameters.get(name, choices[0])
    if text not in choices:
        raise _refuse(name, text, " or ".join(choices))
    return text


def least_similarity(index: Index) -> int:
    return -1 if index.metric == "cosine" else 0


def table_bound(index: Index) -> Bound:
    return Bound(index.info["threshold"], index.info["radius"])


def read_bound(parameters: Parameters, index: Index) -> Bound:
    bound = Bound(
        _real_number(parameters, "threshold", least_similarity(index), 1),
        _real_number(parameters, "radius", 0, math.inf),
    )
    if bound.threshold is not None and bound.radius is not None:
        raise Refusal("threshold and radius are the same bound: give only one.")
    return bound if bound.is_set else table_bound(index)


def bound_control(parameters: Parameters, index: Index) -> dict[str, object]:
    """The form's field for the bound: the kind that was typed, else the table's, else the usual."""
    typed = [(name, parameters.get(name)) for name in ("threshold", "radius")]
    own = [(name, index.info[name]) for name in ("threshold", "radius")]
    usual = ("radius" if index.speaks_distance else "threshold", "")
    name, value = next(field for field in [*typed, *own, usual] if field[1] is not None)
    return {"name": name, "value": f"{value:.15g}" if isinstance(value, float) else value}
