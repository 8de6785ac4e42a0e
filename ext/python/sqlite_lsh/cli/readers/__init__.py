"""Opens any input as rows. A file's first bytes count for more than its name."""

from __future__ import annotations

import gzip
import os
import re
import shutil
import sys
import tempfile
import zlib
from contextlib import ExitStack
from pathlib import PurePath
from typing import IO

from .. import limits
from ..connections import SQLITE_MAGIC
from ..errors import CommandError
from ..terminal import Terminal
from . import database, delimited, folder, json_rows, parquet, workbook
from .source import Request, Rows, Source

_CHUNK = 1 << 20
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{"]|\]\s*$))')
_TEXT_SUFFIXES = {
    ".csv": "csv",
    ".tsv": "csv",
    ".json": "json",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
}
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "it is an old .xls workbook, or has a password: save it as .xlsx or CSV",
    b"\xfd7zXZ\0": "it is compressed with xz: unpack it first",
    b"(\xb5/\xfd": "it is compressed with zstd: unpack it first",
    b"BZh91AY": "it is compressed with bzip2: unpack it first",
}


def _head(file: IO[bytes]) -> bytes:
    file.seek(0)
    head = file.read(len(SQLITE_MAGIC))
    file.seek(0)
    return head


def _unpack(packed: IO[bytes], unpacked: IO[bytes]) -> None:
    try:
        with gzip.GzipFile(fileobj=packed, mode="rb") as archive:
            while chunk := archive.read(_CHUNK):
                unpacked.write(chunk)
                if unpacked.tell() > limits.most_unpacked(packed.tell()):
                    raise limits.too_expanded()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise CommandError(f"its gzip data is damaged or cut short ({error})") from None


def _seekable(request: Request, cleanup: ExitStack) -> IO[bytes]:
    if request.path != "-":
        file: IO[bytes] = cleanup.enter_context(open(request.path, "rb"))  # noqa: SIM115
        if file.seekable():
            return file
    elif sys.stdin is None or sys.stdin.isatty():
        raise CommandError("nothing is piped into it: name a file")
    else:
        file = sys.stdin.buffer
    copy = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(file, copy)
    return copy


def _read_text(source: Source) -> Rows:
    request, encoding = source.request, source.encoding()
    suffix = PurePath(request.path.lower().removesuffix(".gz")).suffix
    kind = request.format or _TEXT_SUFFIXES.get(suffix)
    with source.text(encoding) as text:
        start = text.read(1000)
    if not request.format and re.match(r"\s*<(\?xml|!doctype|html|table)", start, re.IGNORECASE):
        raise CommandError("it is HTML or XML: save a table as CSV, or name a folder of pages")
    if not request.format and kind in (None, "csv") and _JSON_START.match(start):
        kind = "json"
    if kind in ("json", "jsonl"):
        is_lines = kind == "jsonl" and not re.match(r"\s*\[\s*\{", start)
        return json_rows.read(source, encoding, is_lines)
    return delimited.read(source, encoding)


def open_rows(request: Request, terminal: Terminal, cleanup: ExitStack) -> Rows:
    """The rows can be read until `cleanup` ends."""
    if request.path != "-" and os.path.isdir(request.path):
        return folder.read(request, terminal)
    file = _seekable(request, cleanup)
    if _head(file).startswith(b"\x1f\x8b"):
        packed, file = file, cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        _unpack(packed, file)
    head, source = _head(file), Source(request, file, terminal, cleanup)
    for magic, message in _NOT_READ.items():
        if head.startswith(magic):
            raise CommandError(message)
    if head == SQLITE_MAGIC:
        return database.read(source)
    if head.startswith(b"PK\3\4"):
        rows = workbook.read(source)
    elif head.startswith(b"PAR1\x15"):
        rows = parquet.read(source)
    else:
        return _read_text(source)
    # These two can store a long value once, and use it in a million cells.
    rows.most_bytes = limits.most_unpacked(os.fstat(file.fileno()).st_size)
    return rows
