"""Finds a CSV file's separator, and its way of quoting, from its first lines."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import islice

from ..errors import CommandError
from .header import HEAD_ROWS, is_column_name, is_value
from .source import Request

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " ", "none": ""}
_USUAL = ",;\t|"
_NEVER = "\ud800"  # no decoder gives a lone surrogate
_CLEVER_CHARACTERS = 30_000


@dataclass(frozen=True)
class Dialect:
    separator: str  # empty in a list of one column
    quote: str = '"'
    escape: str = ""
    skips_space: bool = False

    def reader(self, lines: Iterable[str]) -> Iterator[list[str]]:
        return csv.reader(
            lines,
            delimiter=self.separator or _NEVER,
            quotechar=self.quote or None,
            quoting=csv.QUOTE_MINIMAL if self.quote else csv.QUOTE_NONE,
            escapechar=self.escape or None,
            skipinitialspace=self.skips_space,
            strict=True,
        )


@dataclass(frozen=True)
class _Trial:
    dialect: Dialect
    rows: list[list[str]]
    faults: int
    width: int  # the commonest, of those above 1
    regular: float  # the share of rows that have it
    split: float  # the share that have more than one cell


def _try(dialect: Dialect, sample: str) -> _Trial:
    reader = dialect.reader(io.StringIO(sample, newline=""))
    rows: list[list[str]] = []
    faults = 0
    while len(rows) + faults < HEAD_ROWS:
        try:
            row = next(reader)
        except StopIteration:
            break
        except csv.Error as error:
            faults += "unexpected end" not in str(error)  # the sample may end inside a cell
        else:
            if "".join(row).strip():
                rows.append(row)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    width = max(widths, key=lambda width: (widths[width], width), default=1)
    count = len(rows) + faults or 1
    return _Trial(dialect, rows, faults, width, widths[width] / count, sum(widths.values()) / count)


def _with_spacing(dialect: Dialect, sample: str) -> _Trial:
    """A space after a separator is part of the value, unless the header or quotes follow one."""
    plain = _try(dialect, sample)
    header = next((row for row in plain.rows if len(row) == plain.width), [])
    is_spaced = any(header[1:]) and all(cell[:1] in " " for cell in header[1:])
    opening = " " + dialect.quote
    quoted = sum(any(cell.startswith(opening) for cell in row[1:]) for row in plain.rows)
    if not is_spaced and not (quoted and dialect.quote):
        return plain
    spaced = _try(replace(dialect, skips_space=True), sample)
    is_better = spaced.regular > plain.regular or quoted > len(plain.rows) / 2
    return spaced if is_spaced or is_better else plain


def _names(trial: _Trial, request: Request) -> int:
    """The most column names that one of the first rows is cut into."""
    rows = [row for row in trial.rows[:10] if len(row) > 1]
    counts = (
        sum(is_column_name(cell.strip(), request.columns) for cell in row[:50]) for row in rows
    )
    return max(counts, default=0)


def _is_one_column(trial: _Trial, request: Request) -> bool:
    """Whether its separator is only punctuation in a list of names."""
    rows = trial.rows
    if trial.width == 1:
        return True
    if _names(trial, request) >= 2:
        return False
    if any(len(row) == 1 and is_column_name(row[0].strip(), request.columns) for row in rows[:3]):
        first = next(row for row in rows if len(row) > 1)
        return not any(is_column_name(cell.strip(), request.columns) for cell in first[:50])
    separator = trial.dialect.separator
    if (separator != "," and len(rows[0]) > 1) or (separator == "\t" and trial.split > 0.3):
        return False
    body = rows[next(i for i, row in enumerate(rows) if len(row) > 1) :]
    is_split = sum(len(row) > 1 for row in body) > 0.7 * len(body) and len(body) > 1
    return not is_split and (len(rows[0]) == 1 or trial.split < 0.3)


def _separated(quote: str, sample: str, request: Request) -> _Trial:
    trials = [_with_spacing(Dialect(separator, quote), sample) for separator in _USUAL]
    trials = [trial for trial in trials if not _is_one_column(trial, request)]
    if not trials:
        return _try(Dialect("", quote), sample)

    def merit(trial: _Trial) -> tuple[bool, bool, float, int, bool]:
        names = _names(trial, request)
        fit = round(trial.regular + trial.split, 2)
        first = next(row for row in trial.rows if len(row) >= trial.width)
        is_headed = not any(is_value(cell.strip()) for cell in first)
        return (
            names > 1,
            is_headed and trial.split > 0.5,
            fit,
            names,
            trial.dialect.separator == "\t",
        )

    best, *others = sorted(trials, key=merit, reverse=True)
    if others and merit(others[0]) == merit(best):
        words = {sign: word for word, sign in SEPARATORS.items()}
        one, other = (words[trial.dialect.separator] for trial in (best, others[0]))
        flag = request.flag("separator")
        raise CommandError(
            f"its lines divide as well at each {one} as at each {other}: "
            f"give {flag} {one} or {flag} {other}"
        )
    is_prose = best.dialect.skips_space and best.dialect.separator == "," and best.width == 2
    if is_prose and len(best.rows[0]) == 1 and not _names(best, request):
        flag = request.flag("separator")
        raise CommandError(
            "it may be one column with commas in its values, or two under a title: "
            f"give {flag} none or {flag} comma"
        )
    return best


def _with_unusual_quoting(usual: _Trial, sample: str) -> Dialect:
    """Backslashes or single quotes, as databases write, if the usual reading goes wrong."""
    is_sound = not usual.faults and usual.regular >= usual.split
    if is_sound or not re.search(r"\\|'", sample) or not find_spec("clevercsv"):
        return usual.dialect
    from clevercsv import Detector

    separator = usual.dialect.separator
    lines = sample[:_CLEVER_CHARACTERS].splitlines(keepends=True)
    found = Detector().detect("".join(islice(lines, HEAD_ROWS)), delimiters=[separator])
    if not found or found.delimiter != separator or found.escapechar not in ("", "\\"):
        return usual.dialect
    dialect = replace(usual.dialect, quote=found.quotechar or '"', escape=found.escapechar or "")
    other = _try(dialect, sample)
    return dialect if not other.faults and other.regular > usual.regular else usual.dialect


def find_dialect(sample: str, request: Request, declared: str | None) -> Dialect:
    """`declared` is the separator that a `sep=` line names."""
    quote = '"' if request.quote is None else request.quote
    separator = declared if request.separator is None else request.separator
    if quote and quote in (separator or _USUAL):
        raise CommandError(f"{quote!r} cannot be both the quote and the separator")
    if separator is None:
        trial = _separated(quote, sample, request)
    else:
        trial = _with_spacing(Dialect(separator, quote), sample)
    return _with_unusual_quoting(trial, sample) if request.quote is None else trial.dialect
