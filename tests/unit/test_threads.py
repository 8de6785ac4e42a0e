"""Worker threads under ThreadSanitizer. `make tsan` builds the binary that these load."""

import os
import subprocess
from pathlib import Path

import pytest
from host import ROOT

WORKERS = "PRAGMA threads=3"
# Rows come in families of four, which differ in one element.
VALUES = {
    "unit=word": "replace('a# b# c# d# e# f# g# h# i# ', '#', i / 4) || i",
    "metric=weighted_jaccard, threshold=0.7": "json_object((i / 4) || 'a', 9, i || 'b', 1)",
    "metric=tfidf, unit=word": "replace('a# b# c# d# e# f# ', '#', i / 4) || i",
    "metric=cosine, radius=1e-4": "json_array(i / 4 % 17 - 8, i / 4 % 13 - 6, 9, i % 4 / 50.0)",
    "metric=l1, radius=4": "json_array(i / 4 % 30 * 50, i / 120 * 50, i % 4)",
}
ROWS = 2000
PAIRS = "SELECT count(*), sum(a * b), total(similarity) FROM lsh_pairs('t')"
CLUSTERS = "SELECT count(*), sum(id * cluster) FROM lsh_clusters('t')"
SIGNATURES = "SELECT hex(signature) FROM t WHERE rowid % 50 = 0"


def fill(options):
    return f"""CREATE TABLE docs AS
               WITH n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT {ROWS})
               SELECT {VALUES[options]} AS x FROM n"""


def create(options):
    return f"CREATE VIRTUAL TABLE t USING lsh(x, content=docs, sync=manual, {options})"


@pytest.fixture(scope="module")
def run_sql(tmp_path_factory):
    """Runs SQL in a new process, which the sanitizer must find clean. Returns the printed lines."""
    runner = tmp_path_factory.mktemp("tsan") / "run_sql"
    source = Path(__file__).with_name("run_sql.c")
    compiler = os.environ.get("CC", "cc")
    subprocess.run([compiler, "-fsanitize=thread", source, "-lsqlite3", "-o", runner], check=True)
    # Older sanitizers cannot start under wide address randomization; some sandboxes insist on it.
    fixed_addresses = ["setarch", "-R"]
    if subprocess.run([*fixed_addresses, "true"], capture_output=True, check=False).returncode:
        fixed_addresses = []

    def run(*statements):
        finished = subprocess.run(
            [*fixed_addresses, runner, ROOT / "build/tsan/lsh.so", *statements],
            capture_output=True,
            text=True,
            env={**os.environ, "TSAN_OPTIONS": "atexit_sleep_ms=0"},
            check=False,
        )
        assert (finished.returncode, finished.stderr) == (0, ""), finished.stderr
        return finished.stdout.splitlines()

    return run


@pytest.mark.parametrize("options", VALUES)
def test_workers_give_the_answers_of_one_thread(run_sql, options):
    job = [create(options), SIGNATURES, PAIRS, CLUSTERS, f"{CLUSTERS} WHERE linkage = 'leader'"]
    alone = run_sql(fill(options), *job)
    assert int(alone[-3].split("|")[0]) > ROWS
    assert run_sql(fill(options), WORKERS, *job) == ["3", "workers", *alone]


@pytest.mark.parametrize("options", ["unit=word", "metric=tfidf, unit=word"])
@pytest.mark.parametrize("query", [PAIRS, CLUSTERS, "INSERT INTO t(t) VALUES ('rebuild')"])
def test_interrupt_while_workers_run(run_sql, query, options):
    before, *printed, after = run_sql(
        fill(options), create(options), PAIRS, WORKERS, f"/* interrupt */ {query}", PAIRS
    )
    assert printed == ["3", "workers", "error: interrupted"]
    assert after == before


def test_a_cursor_closed_early_stops_its_workers(run_sql):
    query = "SELECT count(*) FROM (SELECT * FROM lsh_pairs('t') LIMIT 1500)"
    assert run_sql(fill("unit=word"), create("unit=word"), WORKERS, query) == [
        "3",
        "workers",
        "1500",
    ]


def test_the_first_bad_row_is_the_one_named(run_sql):
    options = "metric=weighted_jaccard, threshold=0.7"
    spoil = """UPDATE docs SET x = '{"a": -1}' WHERE rowid >= 1500"""
    *_, built, tables = run_sql(
        fill(options), spoil, WORKERS, create(options), "SELECT count(*) FROM sqlite_master"
    )
    assert "row 1500: " in built
    assert tables == "1"
    alone, *printed = run_sql(fill(options), create(options), spoil, PAIRS, WORKERS, PAIRS)
    assert "row 1" in alone
    assert printed == ["3", "workers", alone]


def test_a_rebuild_under_a_cursor_with_busy_workers(run_sql):
    rebuild = "INSERT INTO t(t) SELECT 'rebuild' FROM lsh_pairs('t') LIMIT 2 OFFSET 1500"
    *_, workers, error, check = run_sql(
        fill("unit=word"), create("unit=word"), WORKERS, rebuild, "SELECT lsh_check('t')"
    )
    assert (workers, check) == ("workers", "ok")
    assert "run the query again" in error
