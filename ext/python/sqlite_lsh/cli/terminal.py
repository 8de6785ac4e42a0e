"""Prints users' text safely, and shows the progress of long work."""

from __future__ import annotations

import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, TextIO

from .._export import Row, batches

# Escape sequences would drive the terminal, and changes of direction would garble the line.
_CONTROLS = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_DELAY = 0.5  # seconds before a stage is worth showing


def printable(text: str) -> str:
    return _CONTROLS.sub(" ", text)


class Terminal:
    """The report goes to `out`. Notes and progress go to standard error."""

    def __init__(self, out: TextIO, quiet: bool) -> None:
        self.quiet = quiet
        self._out = out
        self._bar: Any = None
        self._unshown: tuple[float, str] | None = None

    def say(self, line: str = "") -> None:
        if not self.quiet:
            print(printable(line), file=self._out)

    def note(self, line: str) -> None:
        """For a guess or a change that the user should know of, however quiet the run."""
        if self._bar is not None:
            self._bar.clear()
        print(f"note: {printable(line)}", file=sys.stderr)

    @contextmanager
    def stage(self, title: str, total: int | None = None, unit: str = "") -> Iterator[None]:
        """With no unit it shows only the time that has passed."""
        title = printable(title)
        if not self.quiet and sys.stderr.isatty():
            if find_spec("tqdm"):
                from tqdm import tqdm

                self._bar = tqdm(
                    desc=title,
                    total=total,
                    unit=unit,
                    unit_scale=True,
                    bar_format=None if unit else "{desc}: {elapsed}",
                    miniters=0,
                    delay=_DELAY,
                    leave=False,
                )
            else:
                self._unshown = time.monotonic() + _DELAY, title
        try:
            yield
        finally:
            if self._bar is not None:
                self._bar.close()
            self._bar = self._unshown = None

    def tick(self, done: int = 0) -> None:
        if self._bar is not None:
            self._bar.update(done)
        elif self._unshown and time.monotonic() > self._unshown[0]:
            print(f"{self._unshown[1]}... (the cli extra adds a progress bar)", file=sys.stderr)
            self._unshown = None

    def counting(self, rows: Iterable[Row]) -> Iterator[list[Row]]:
        for batch in batches(rows):
            yield batch
            self.tick(len(batch))
