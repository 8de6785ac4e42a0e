"""Reads and checks what a request asks for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode

from .._choose import read_threshold
from .catalog import Index
from .errors import Refusal, TooLarge
from .host import Request
from .keys import Key, read_key

MAX_BODY_BYTES = 2 << 20
LARGEST_ROWID = 2**63 - 1
_LINKED = ("q", "row", "metric", "threshold", "radius", "k", "linkage", "each", "page")


class Parameters(dict[str, str]):
    """A blank one is absent. Only `column` may be repeated, or blank, as a column's name may."""

    def __init__(self, pairs: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__((name, value) for name, value in pairs if value and name != "column")
        self.columns = list(dict.fromkeys(value for name, value in pairs if name == "column"))

    def link(self, **changes: object) -> str:
        """The query string of a page like this one."""
        kept = {name: self.get(name) for name in _LINKED} | changes
        pairs = [("column", name) for name in self.columns] + [*kept.items()]
        encoded = urlencode([(name, value) for name, value in pairs if value is not None])
        return encoded and f"?{encoded}"


@dataclass(frozen=True)
class Bound:
    """At most one of the two is set."""

    threshold: float | None = None
    radius: float | None = None

    @property
    def is_set(self) -> bool:
        return self.threshold is not None or self.radius is not None

    def admits(self, similarity: float | None, distance: float | None) -> bool:
        if self.threshold is not None:
            return (similarity or 0) >= self.threshold
        return self.radius is None or (distance or 0) <= self.radius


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
        return Parameters(parse_qsl(encoded.decode(), keep_blank_values=True, errors="strict"))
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


def row_key(parameters: Parameters, name: str, is_keyed: bool) -> Key | None:
    if is_keyed:
        return read_key(parameters[name]) if parameters.get(name) else None
    return whole_number(parameters, name, -LARGEST_ROWID - 1, LARGEST_ROWID)


def _real_number(parameters: Parameters, name: str, least: float, most: float) -> float | None:
    text = parameters.get(name, "").strip()
    if not text:
        return None
    try:
        # A phone's number pad may have a comma and no point.
        is_local = name == "threshold" and ("," in text or "%" in text)
        number = read_threshold(text) if is_local else float(text)
        if math.isfinite(number) and least <= number <= most:
            return number
    except ValueError:
        pass
    span = f"from {least} to {most}" if math.isfinite(most) else f"of {least} or more"
    raise _refuse(name, text, f"a number {span}")


def choice(parameters: Parameters, name: str, choices: tuple[str, ...]) -> str:
    text = parameters.get(name, choices[0])
    if text not in choices:
        raise _refuse(name, text, " or ".join(choices))
    return text


def switch(parameters: Parameters, name: str) -> bool:
    return choice(parameters, name, ("0", "1")) == "1"


def least_similarity(metric: str) -> int:
    return -1 if metric == "cosine" else 0


def table_bound(index: Index) -> Bound:
    return Bound(index.info["threshold"], index.info["radius"])


def read_bound(parameters: Parameters, metric: str, default: Bound) -> Bound:
    bound = Bound(
        _real_number(parameters, "threshold", least_similarity(metric), 1),
        _real_number(parameters, "radius", 0, math.inf),
    )
    if bound.threshold is not None and bound.radius is not None:
        raise Refusal("threshold and radius are the same bound: give only one.")
    return bound if bound.is_set else default


def bound_control(parameters: Parameters, default: Bound, by_distance: bool) -> dict[str, object]:
    """The form's field for the bound: the kind that was typed, else the table's, else the usual."""
    typed = [(name, parameters.get(name)) for name in ("threshold", "radius")]
    usual = ("radius" if by_distance else "threshold", "")
    fields = [*typed, *vars(default).items(), usual]
    name, value = next(field for field in fields if field[1] is not None)
    return {"name": name, "value": f"{value:.15g}" if isinstance(value, float) else value}
