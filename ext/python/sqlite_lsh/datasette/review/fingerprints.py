"""Tells whether the row that has some number today is the one that had it at a decision."""

from __future__ import annotations

from collections.abc import Sequence
from hashlib import blake2b
from typing import Any
from zlib import crc32

SKETCH_MARK = "~"
SKETCH_SIZE = 16
SHINGLE_BYTES = 4
BYTES_A_VALUE = 100  # longer texts have most shingles in common by chance


def digest(values: Sequence[Any]) -> str:
    """Without names or NULLs, so that it outlasts a column that is renamed or added."""
    filled = [value for value in values if value is not None]
    return blake2b(ascii(filled).encode(), digest_size=8).hexdigest()


def _shingles(value: object) -> set[int]:
    if value in (None, "") or isinstance(value, bytes):
        return set()
    text = f" {value} "[:BYTES_A_VALUE].casefold().encode()[:BYTES_A_VALUE]
    starts = range(max(1, len(text) - SHINGLE_BYTES + 1))
    return {crc32(text[start : start + SHINGLE_BYTES]) & 0xFFFF for start in starts}


def sketch(values: Sequence[Any]) -> str | None:
    """A sample of the values' shingles, most of which outlast a correction."""
    least = sorted({shingle for value in values for shingle in _shingles(value)})[:SKETCH_SIZE]
    return SKETCH_MARK + " ".join(f"{shingle:x}" for shingle in least) if least else None


def fits(fingerprint: str, values: Sequence[Any]) -> bool:
    """Raises ValueError for a sketch that has been tampered with."""
    if not fingerprint.startswith(SKETCH_MARK):
        return fingerprint == digest(values)
    sampled = {int(shingle, 16) for shingle in fingerprint.removeprefix(SKETCH_MARK).split()}
    lost = set(sampled)
    for value in values:
        lost -= _shingles(value)
        if 2 * len(lost) <= len(sampled):
            return True
    return False
