"""`sqlite-lsh` and `python -m sqlite_lsh`: prints the extension's path, or runs a command."""

from __future__ import annotations

import sys
from importlib.util import find_spec

from . import loadable_path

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


def main(argv: list[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    if not argv:
        print(loadable_path())
        return 0
    if argv[0] == "dedupe":
        return dedupe(argv[1:])
    try:
        from .cli import main as run
    except KeyboardInterrupt:
        return 130
    return run(argv)


if __name__ == "__main__":
    sys.exit(main())
