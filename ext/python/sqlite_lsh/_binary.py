"""Finds the extension's file, or a copy of it for each further SQLite library in the process."""

from __future__ import annotations

import atexit
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

_Result = TypeVar("_Result")
_SUFFIX = {"darwin": ".dylib", "win32": ".dll"}.get(sys.platform, ".so")
_copies: dict[str, Path] = {}

PATH = Path(__file__).absolute().with_name("lsh" + _SUFFIX)


def load_with(loader: Callable[[str], _Result], driver: str) -> _Result:
    """A loaded file serves one SQLite library, and apsw and pysqlite3 each bring their own."""
    try:
        return loader(str(PATH))
    except Exception as error:  # each driver has its own classes
        if "another SQLite library" not in str(error):
            raise
    copy = _copies.get(driver)
    if not (copy and copy.exists()):
        folder = tempfile.mkdtemp(prefix="sqlite-lsh-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        copy = _copies[driver] = Path(shutil.copy(PATH, folder))
    return loader(str(copy))
