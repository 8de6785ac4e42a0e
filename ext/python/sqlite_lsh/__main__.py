"""`python -m sqlite_lsh`: prints the extension's path, or runs `dedupe`."""

from __future__ import annotations

import sys
from importlib.util import find_spec

from . import loadable_path

USAGE = """\
usage: python -m sqlite_lsh              print the extension's path, for the shell's .load
       python -m sqlite_lsh dedupe ...   find near-duplicates with Dask (see dedupe --help)"""
DASK_EXTRA = ("dask", "distributed", "pandas", "pyarrow")


def dedupe(argv: list[str]) -> int:
    missing = [name for name in DASK_EXTRA if not find_spec(name)]
    if missing:
        print(
            f"dedupe needs {', '.join(missing)}: install sqlite-lsh with its dask extra, "
            'as in `pip install ".[dask]"`',
            file=sys.stderr,
        )
        return 1
    from .dask.cli import main as run

    return run(argv)


def main(argv: list[str]) -> int:
    if not argv:
        print(loadable_path())
        return 0
    if argv[0] == "dedupe":
        return dedupe(argv[1:])
    if argv[0] in ("-h", "--help"):
        print(USAGE)
        return 0
    print(f"unknown command {argv[0]!r}\n{USAGE}", file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
