"""Runs every suite, and the SQL suite again on other hosts and under the sanitizers."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from host import ROOT


def output_of(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def sanitized_environment():
    return {
        "LSH_EXTENSION": str(ROOT / "build/asan/lsh.so"),
        "LD_PRELOAD": output_of(os.environ.get("CC", "cc"), "-print-file-name=libasan.so"),
        # The leaks are Python's own; the fault tests count our allocations. The rest saves time.
        "ASAN_OPTIONS": "detect_leaks=0:malloc_context_size=2:quarantine_size_mb=16",
    }


def oldest_environment():
    return {"LD_LIBRARY_PATH": output_of(sys.executable, ROOT / "tests/oldest_sqlite.py")}


STAGES = [
    ("every suite, on the system's SQLite", "tests", dict),
    ("the SQL suite, on the oldest SQLite", "tests/sql", oldest_environment),
    (
        "the SQL suite, on the newest SQLite, under ASan and UBSan",
        "tests/sql",
        lambda: {"LSH_HOST": "apsw", **sanitized_environment()},
    ),
]
LONGER_STAGES = [
    (
        "the SQL suite, on the system's SQLite, under ASan and UBSan",
        "tests/sql",
        sanitized_environment,
    ),
]


def run_stage(selection, environment, python=sys.executable):
    """Returns the numbers passed, failed and skipped."""
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch) / "report.xml"
        pytest = [python, "-m", "pytest", "-q", "-n2", "--dist=loadfile"]
        finished = subprocess.run(
            [*pytest, f"--junitxml={report}", *selection],
            cwd=ROOT,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", **environment},
            check=False,
        )
        if not report.exists():
            return 0, 1, 0
        counts = ElementTree.parse(report).getroot()[0].attrib
    failed, skipped = int(counts["failures"]) + int(counts["errors"]), int(counts["skipped"])
    return int(counts["tests"]) - failed - skipped, failed or int(finished.returncode != 0), skipped


def report_totals(results):
    """Returns the exit status."""
    passed, failed, skipped = map(sum, zip(*results, strict=True))
    print(f"{skipped} skipped, where the host, the CPU or optional data is lacking")
    print(f"{passed} passed, {failed} failed")
    return 1 if failed else 0


def main():
    results, runs_all = [], "--all" in sys.argv
    for number, (title, folder, environment) in enumerate(STAGES + LONGER_STAGES * runs_all):
        print(f"== {title}", flush=True)
        if not runs_all:
            selection = ["-m", "not slow and not measures" if number else "not slow"]
        elif number:
            selection = ["-m", "not slow"]
        else:
            selection = ["--dist=worksteal"]  # the faults are one file, and half of the time
        results.append(run_stage([*selection, folder], environment()))
    return report_totals(results)


if __name__ == "__main__":
    sys.exit(main())
