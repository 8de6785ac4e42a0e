"""What the command says when it cannot go on."""

from __future__ import annotations

from collections.abc import Iterable
from importlib.util import find_spec


class CommandError(Exception):
    """Its text names the cause and the cure."""


def require(module: str, purpose: str) -> None:
    if not find_spec(module):
        raise CommandError(
            f"{purpose} needs {module}: install sqlite-lsh with its cli extra, "
            'as in `pip install ".[cli]"`'
        )


def listing(names: Iterable[str], most: int = 30) -> str:
    quoted = [repr(name[:60]) for name in names]
    return ", ".join(quoted[:most]) + (", ..." if len(quoted) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("ch") else "s")
