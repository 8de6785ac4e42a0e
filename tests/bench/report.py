"""Timing, and the table of figures that each section of the benchmark prints and saves."""

import json
import multiprocessing
import operator
import re
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from host import EXTENSION, ROOT, Database

RESULTS = ROOT / "build" / "bench"
COMPARISONS = {">=": operator.ge, "<=": operator.le, "<": operator.lt}


def number(value):
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.{3 if abs(value) >= 1 else 4}g}"


class Report:
    """Collects one section's Markdown. Every line is printed and saved as it comes."""

    def __init__(self, section):
        RESULTS.mkdir(parents=True, exist_ok=True)
        self.path = RESULTS / f"{section}.md"
        self.path.write_text("")

    def line(self, text=""):
        print(text, flush=True)
        with self.path.open("a") as saved:
            saved.write(text + "\n")

    def row(self, *cells):
        self.line("| " + " | ".join(map(number, cells)) + " |")

    def table(self, *headings):
        self.line()
        self.row(*headings)
        self.row(*["---"] * len(headings))

    def targets(self):
        self.table("figure", "measured", "target", "")

    def figure(self, name, value, target=None, unit=""):
        """A row of the table that `targets` began. `target` is like '>= 0.98'."""
        shown = f"{number(value)} {unit}".strip()
        if target is None:
            self.row(name, shown, "", "")
            return
        comparison, goal = target.split()
        met = COMPARISONS[comparison](value, float(goal))
        self.row(name, shown, f"{target} {unit}".strip(), "met" if met else "**missed**")


def timed(work, repeats=1, reset=lambda: None):
    """The least wall time in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        reset()
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def time_each(ask, queries, repeats=2):
    """Mean seconds a query, and the answers. The first pass warms the caches."""
    seconds, answers = timed(lambda: [ask(query) for query in queries], repeats)
    return seconds / len(queries), answers


def connect(path=":memory:"):
    """The driver's own connection, so that no wrapper is timed."""
    return Database(path).raw


@contextmanager
def scratch():
    RESULTS.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=RESULTS) as folder:
        yield Path(folder)


def info(db, key, table="t"):
    return db.execute("SELECT value FROM lsh_info(?) WHERE key = ?", (table, key)).fetchone()[0]


def search_statistics(db, ask, queries):
    """The share of searches that went through buckets, and the mean candidates and checks."""
    searches = []
    for query in queries:
        ask(query)
        searches.append(json.loads(db.execute("SELECT lsh_last_search()").fetchone()[0]))
    return (
        sum(search["plan"] == "buckets" for search in searches) / len(searches),
        sum(search["candidates"] for search in searches) / len(searches),
        sum(search["verified"] for search in searches) / len(searches),
    )


def in_new_process(work):
    """Runs it in a forked process: libraries are imported already, but nothing is open."""
    context = multiprocessing.get_context("fork")
    answers = context.Queue()
    process = context.Process(target=lambda: answers.put(work()))
    process.start()
    answer = answers.get(timeout=600)
    process.join()
    return answer


def peak_megabytes(path, sql):
    """The peak resident memory of a sqlite3 shell that runs this SQL."""
    script = f".load {EXTENSION}\n{sql};\n.system cat /proc/$PPID/status\n"
    shell = subprocess.run(
        ["sqlite3", "-bail", path], input=script, capture_output=True, text=True, check=True
    )
    return int(re.search(r"VmHWM:\s*(\d+)", shell.stdout)[1]) / 1024
