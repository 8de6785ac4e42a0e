"""Every long operation runs the progress handler, and stops for it or for sqlite3_interrupt()."""

import random
from contextlib import closing, suppress
from functools import cache

import pytest
from host import SQLITE_VERSION, Database, SqlError
from oracle import near_duplicate_texts
from sql.safety import refusal, schema_names, shell

INTERRUPT = 9
INSTRUCTIONS = 200
ROWS = 600
LONG = "(SELECT body FROM long)"
OPERATIONS = {
    "create": "CREATE VIRTUAL TABLE new USING lsh(body, content=docs)",
    "create from one long text": "CREATE VIRTUAL TABLE new USING lsh(body, content=long)",
    "create spectral": "CREATE VIRTUAL TABLE new USING lsh(v, content=points, metric=l2,"
    " hash=spectral)",
    "create tfidf": "CREATE VIRTUAL TABLE new USING lsh(body, content=docs, metric=tfidf)",
    "create containment": "CREATE VIRTUAL TABLE new USING lsh(body, content=long,"
    " metric=containment)",
    "postings search": f"SELECT max(rowid) FROM words({LONG}, 5)",
    "postings pairs": "SELECT count(*) FROM lsh_pairs('words', 0.3)",
    "postings check": "SELECT lsh_check('words')",
    "postings merge": "INSERT INTO words(words) VALUES ('optimize')",
    "insert": "INSERT INTO docs(body) SELECT body || ' again' FROM docs",
    "insert one long text": f"INSERT INTO docs(body) VALUES ({LONG})",
    "delete": "DELETE FROM docs",
    "rebuild": "INSERT INTO t(t) VALUES ('rebuild')",
    "optimize": "INSERT INTO t(t) VALUES ('optimize')",
    "train": "INSERT INTO near(near) VALUES ('train')",
    "integrity-check": "INSERT INTO t(t) VALUES ('integrity-check')",
    "lsh_check": "SELECT lsh_check('t')",
    "exact search": "SELECT max(rowid) FROM t('some text', 100000) WHERE recall = 1",
    "exact vector search": "SELECT max(rowid) FROM near((SELECT v FROM points), 5)"
    " WHERE recall = 1",
    "long query": f"SELECT max(rowid) FROM t({LONG}, 5)",
    "pairs": "SELECT count(*) FROM lsh_pairs('t', 0.3)",
    "vector pairs": "SELECT count(*) FROM lsh_pairs('near') WHERE distance <= 0.5",
    "clusters": "SELECT count(*) FROM lsh_clusters('t', 0.3)",
    "leaders": "SELECT count(*) FROM lsh_clusters('t', 0.3, 'leader')",
    "average": "SELECT count(*) FROM lsh_clusters('t', 0.3, 'average')",
    "link": "SELECT count(*) FROM lsh_link('t', 'docs', 0.3)",
    "passages": "SELECT count(*) FROM long, lsh_passages(substr(body, 250000), body)",
    "edit_distance": "SELECT edit_distance(substr(body, 1, 1500), substr(body, -1500)) FROM long",
    "evaluate": "SELECT count(*) FROM lsh_evaluate('t', 10)",
    "jaccard": "SELECT jaccard(body, body || '!') FROM long",
    "weighted_jaccard": "SELECT weighted_jaccard(body, body || '!') FROM long",
    "minhash_sig": "SELECT minhash_sig(body) FROM long",
    "minhash_agg": "SELECT minhash_agg(body, 16384) FROM docs",
    "simhash": "SELECT simhash(body) FROM long",
    "shingles": f"SELECT * FROM lsh_shingles({LONG}) LIMIT 1",
}
if SQLITE_VERSION >= (3, 44):
    OPERATIONS["pragma"] = "PRAGMA integrity_check(t)"


def fill(db, rows, long_bytes):
    rng = random.Random(1)
    db.script("CREATE TABLE docs(body); CREATE TABLE long(body); CREATE TABLE points(v)")
    db.many("INSERT INTO docs VALUES (?)", [(text,) for text in near_duplicate_texts(1, rows)])
    db.run("INSERT INTO long VALUES (?)", rng.randbytes(long_bytes // 2).hex(" ", 3)[:long_bytes])
    points = [(str([rng.randint(-9, 9) for _ in range(16)]),) for _ in range(rows)]
    db.many("INSERT INTO points VALUES (?)", points)
    db.script(
        "CREATE VIRTUAL TABLE words USING lsh(body, content=docs, metric=tfidf, sync=log);"
        "CREATE VIRTUAL TABLE t USING lsh(body, content=docs); DELETE FROM docs WHERE rowid = 1;"
        "CREATE VIRTUAL TABLE near USING lsh(v, content=points, metric=cosine)"
    )


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("interrupts") / "test.db"
    with closing(Database(path)) as db:
        db.run("PRAGMA synchronous = OFF")
        fill(db, ROWS, 300_000)
    return path


class Handler:
    """Counts its calls, and stops the statement at the call numbered `last`."""

    def __init__(self, db, last=None, by_interrupt=False):
        self.db, self.calls, self.last, self.by_interrupt = db, 0, last, by_interrupt

    def __call__(self):
        self.calls += 1
        if self.calls == self.last and self.by_interrupt:
            self.db.raw.interrupt()
        return self.calls == self.last and not self.by_interrupt

    def __enter__(self):
        self.db.raw.set_progress_handler(self, INSTRUCTIONS)
        return self

    def __exit__(self, *_):
        self.db.raw.set_progress_handler(None, 0)


@cache
def calls_in_full(path, sql):
    with closing(Database(path)) as db:
        db.script("BEGIN; SELECT count(*) FROM t")
        with Handler(db) as handler:
            db.run(sql)
        return handler.calls


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("by_interrupt", [False, True])
def test_a_long_operation_stops_when_asked_and_changes_nothing(path, operation, by_interrupt):
    sql, before = OPERATIONS[operation], path.read_bytes()
    calls = calls_in_full(path, sql)
    assert calls >= 3
    for last in (1, calls // 2 + 1) if by_interrupt else (calls // 3 + 1, calls * 3 // 4):
        with closing(Database(path)) as db:
            db.script("PRAGMA synchronous = OFF; SELECT count(*) FROM t")
            with Handler(db, last, by_interrupt) as handler:
                error = refusal(db, sql)
            assert (str(error), error.code) == ("interrupted", INTERRUPT)
            assert handler.calls <= last + 2
            assert db.value("SELECT count(*) FROM t") == ROWS - 1
            assert db.column("SELECT rowid FROM t((SELECT body FROM docs), 1)") == [2]
        assert path.read_bytes() == before


@pytest.mark.parametrize("by_interrupt", [False, True])
def test_a_transaction_stopped_at_any_step_is_whole_or_gone(db, by_interrupt):
    db.script("CREATE TABLE docs(body, tag UNIQUE)")
    db.script("CREATE VIRTUAL TABLE t USING lsh(body, content=docs, tail=1)")
    db.many("INSERT INTO docs VALUES (?, ?)", [(f"text {i}", i) for i in range(9)])
    script = (
        "BEGIN; REPLACE INTO docs SELECT 'copy ' || tag, tag FROM docs; SAVEPOINT s;"
        "UPDATE docs SET body = 'edited ' || tag WHERE tag < 2; SELECT lsh_check('t'); COMMIT"
    )
    for last in range(1, 10_000):
        handler = Handler(db, last, by_interrupt)
        db.raw.set_progress_handler(handler, 23)
        try:
            db.script(script)
        except SqlError as error:
            assert error.code == INTERRUPT
        db.raw.set_progress_handler(None, 0)
        db.script("SAVEPOINT opens_one_if_none_is_left; COMMIT")
        assert db.value("SELECT lsh_check('t')") == "ok"
        if handler.calls < last:
            break
    assert last > 20


@pytest.mark.parametrize("tail", [1, 512])
@pytest.mark.parametrize("stopped", ["SAVEPOINT s", "SELECT lsh_check('t')", "COMMIT"])
def test_a_flush_stopped_at_any_instruction_loses_nothing_by_itself(db, tail, stopped):
    """SQLite may report an interruption for a write that it has completed."""
    for last in range(1, 10_000):
        db.script(
            "DROP TABLE IF EXISTS t; DROP TABLE IF EXISTS mark; BEGIN; CREATE TABLE mark(a);"
            f"CREATE VIRTUAL TABLE t USING lsh(body, hashes=4, tail={tail});"
            "INSERT INTO t VALUES ('first'), ('second')"
        )
        handler = Handler(db, last)
        db.raw.set_progress_handler(handler, 3)
        with suppress(SqlError):
            db.run(stopped)
        db.raw.set_progress_handler(None, 0)
        if "mark" in schema_names(db):
            db.script("INSERT INTO t VALUES ('third'); SAVEPOINT any; COMMIT")
            assert db.column("SELECT body FROM t") == ["first", "second", "third"]
        if handler.calls < last:
            break
    assert last > 3


def test_the_shell_shows_progress_during_one_long_signing(path):
    lines = shell(path, f".progress {INSTRUCTIONS}\nBEGIN; {OPERATIONS['insert one long text']};")
    assert lines.count("Progress") >= 2
