"""The commands of `sqlite-lsh` that docs/command.md describes."""

from __future__ import annotations

import csv
import io
import os
import signal
import sqlite3
import sys

from . import duplicates, indexes, link
from .arguments import parse
from .errors import CommandError
from .output import is_standard_output
from .terminal import Terminal, printable

_COMMANDS = {
    "duplicates": duplicates.run,
    "link": link.run,
    "index": indexes.run_index,
    "search": indexes.run_search,
    "repair": indexes.run_repair,
}
_EXPECTED = CommandError, csv.Error, sqlite3.Error, OSError, MemoryError, UnicodeError
_BROKEN_PIPE = 141  # as a shell reports SIGPIPE


class _Signals:
    """Turns a signal to stop into an exception, so that drafts and transactions are undone."""

    def __init__(self) -> None:
        self.received = 0
        for name in "SIGINT", "SIGTERM", "SIGHUP":
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, self._stop)

    def _stop(self, number: int, _frame: object) -> None:
        self.received = number
        raise KeyboardInterrupt


def _explain(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory: compare fewer columns, or raise --threshold"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, UnicodeError):
        return f"an argument or a JSON key is not valid Unicode text ({error})"
    is_full = "disk is full" in str(error) or "No space left" in str(error)
    return str(error) + ". Temporary files go to the folder that TMPDIR names" * is_full


def main(argv: list[str]) -> int:
    signals = _Signals()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        arguments = parse(argv)
        report = sys.stderr if is_standard_output(getattr(arguments, "out", None)) else sys.stdout
        _COMMANDS[arguments.command](arguments, Terminal(report, arguments.quiet))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python complains as it exits
        return _BROKEN_PIPE
    except BaseException as error:
        # SQLite and some libraries turn the signal's exception into an error of their own.
        if signals.received:
            print("sqlite-lsh: interrupted", file=sys.stderr)
            return 128 + signals.received
        if not isinstance(error, _EXPECTED):
            raise
        print(f"sqlite-lsh: {printable(_explain(error))}", file=sys.stderr)
        return 1
    return 0
