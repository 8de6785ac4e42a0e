"""Input past these is refused. docs/command.md lists them."""

from __future__ import annotations

from .errors import CommandError

CELL_CHARACTERS = 32_000_000  # also of a line, a JSON row, and a file in a folder
COLUMNS = 1900  # SQLite takes 2,000
_EXPANSION = 200
_HARMLESS_BYTES = 100_000_000


def most_unpacked(packed_bytes: int) -> int:
    return max(_HARMLESS_BYTES, _EXPANSION * packed_bytes)


def too_expanded() -> CommandError:
    return CommandError(
        f"it unpacks to over {_HARMLESS_BYTES // 10**6} MB and over {_EXPANSION} times its size, "
        "as a decompression bomb does. If you trust it, unpack it or save it as CSV first"
    )


def too_long(what: str) -> CommandError:
    return CommandError(f"{what} is longer than the limit of {CELL_CHARACTERS:,} characters")


def check_columns(count: int) -> None:
    if count > COLUMNS:
        raise CommandError(f"it has more than the limit of {COLUMNS:,} columns")
