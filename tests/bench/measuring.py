"""Timing, memory, and the connections and folders that the sections measure in."""

import gc
import json
import multiprocessing
import os
import re
import shutil
import subprocess
import time
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from datasets import copy_to_disk
from host import EXTENSION, ROOT, Database
from publish import RESULTS

FREE_BYTES = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"


def timed(work, repeats=1, reset=lambda: None):
    """The least wall time in seconds, and the last result.

    Python's collector is off meanwhile, since it would slow the peers that make many objects.
    """
    times = []
    for _ in range(repeats):
        reset()
        gc.disable()
        try:
            start = time.perf_counter()
            result = work()
            times.append(time.perf_counter() - start)
        finally:
            gc.enable()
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


def create_seconds(db, table, arguments):
    """The least of three, since the first also pays for the memory that it touches."""
    return timed(
        lambda: db.execute(f"CREATE VIRTUAL TABLE {table} USING lsh({arguments})"),
        repeats=3,
        reset=lambda: db.execute(f"DROP TABLE IF EXISTS {table}"),
    )[0]


def time_build(source, path, script, repeats=1):
    """Runs the script on a copy of `source`. Gives seconds, and the bytes of the pages it fills."""

    def build():
        with closing(connect(path)) as db:
            db.executescript(f"BEGIN; {script}; COMMIT")

    seconds, _ = timed(build, repeats, lambda: copy_to_disk(source, path))
    with closing(connect(path)) as db:
        (freed,) = db.execute(FREE_BYTES).fetchone()
    return seconds, path.stat().st_size - source.stat().st_size - freed


def stage_package(folder):
    """Puts the Python package there, with the built extension in it."""
    shutil.copytree(ROOT / "ext/python/sqlite_lsh", folder / "sqlite_lsh")
    shutil.copy(EXTENSION, folder / "sqlite_lsh")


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
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=lambda: sender.send(work()))
    process.start()
    sender.close()  # so that a child's failure ends the wait
    answer = receiver.recv()
    process.join()
    return answer


def first_answer_seconds(work):
    """The least of five new processes, or of as many as take two seconds."""
    times = []
    while len(times) < 5 and sum(times) < 2:
        times.append(in_new_process(lambda: timed(work)[0]))
    return min(times)


def allow_all_cores():
    """For a peer written in Rust, before it starts its threads."""
    os.environ.pop("RAYON_NUM_THREADS", None)


def peak_in_status(status):
    """The peak resident megabytes in the text of /proc/PID/status."""
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def peak_megabytes(path, sql):
    """The peak resident memory of a sqlite3 shell that runs this SQL."""
    script = f".load {EXTENSION}\n{sql};\n.system cat /proc/$PPID/status\n"
    shell = subprocess.run(
        ["sqlite3", "-bail", path], input=script, capture_output=True, text=True, check=True
    )
    return peak_in_status(shell.stdout)
