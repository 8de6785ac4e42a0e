"""The rules of docs/sql.md, "What k counts", on statements whose answers can be seen at a glance.

Row i is at distance i from the query.
"""

import random
import sqlite3
from contextlib import closing

import pytest
from host import SQLITE_VERSION, USES_APSW, Database
from sql.points import METRICS, blob, build, distances, draw
from sql.safety import refusal

M = "t MATCH '[0,0]'"
COLUMNS = "v, lang UNINDEXED, cat UNINDEXED, code UNINDEXED"
NEAR = f"WITH near AS (SELECT rowid id FROM t WHERE {M} AND k = 3)"
MANY = " AND ".join(f"rowid != {100 + i}" for i in range(20))
needs_in_lists = pytest.mark.skipif(SQLITE_VERSION < (3, 38), reason="IN lists arrive one by one")


def create_docs(db, lang="TEXT COLLATE NOCASE"):
    db.script(f"""
        CREATE TABLE docs(id INTEGER PRIMARY KEY, v, lang {lang}, cat INT, code TEXT);
        WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 20) INSERT INTO docs
        SELECT i, json_array(i, 0), iif(i % 2, 'en', 'fr'), i % 3, printf('%02d', i) FROM n""")


@pytest.fixture
def docs(db):
    create_docs(db)
    db.run(f"CREATE VIRTUAL TABLE t USING lsh({COLUMNS}, content=docs, metric=l2)")
    return db


@pytest.mark.parametrize(
    ("terms", "rows"),
    [
        ("distance <= 5 AND (rowid = 5 OR rowid = 6)", [5]),
        ("(rowid = 5 OR rowid = 6)", [5, 6]),
        ("k = 1 AND (rowid = 5 OR rowid = 6)", [5]),
        ("k = 2 AND (rowid, cat) IN (SELECT id, cat FROM docs)", [1, 2]),
        ("k = 2 AND (rowid, cat) IN (SELECT id, cat FROM docs WHERE id > 5)", [6, 7]),
        (f"k = 2 AND {MANY}", [1, 2]),
        (f"{MANY} AND k = '2' AND verify = '1' AND recall = '1'", [1, 2]),
        ("k = 3 AND rowid = 9", [9]),
        ("k = 3 AND rowid = '9.0'", [9]),
        ("k IS 3 AND distance IS NOT 2", [1, 3, 4]),
        ("k = 3 AND lang = 'EN'", [1, 3, 5]),
        ("k = 3 AND lang != 'EN' COLLATE NOCASE", [2, 4, 6]),
        ("k = 3 AND lang != 'EN' COLLATE BINARY", [1, 2, 3]),
        ("k = 3 AND code > CAST(3 AS INTEGER)", [4, 5, 6]),
        ("k = 3 AND code > 1", [10, 11, 12]),
        pytest.param(
            "k = 3 AND code IN (SELECT id FROM docs WHERE id > 3)", [4, 5, 6], marks=needs_in_lists
        ),
    ],
)
def test_filters_come_before_k(docs, terms, rows):
    assert docs.column(f"SELECT rowid FROM t WHERE {M} AND {terms}") == rows
    assert docs.column(f"SELECT rowid FROM t('[0,0]') WHERE {terms}") == rows


@pytest.mark.parametrize(
    "search",
    [
        f"t WHERE {M} AND k = 2 AND (cat, lang) IN (SELECT cat, lang FROM docs)",
        f"t WHERE {M} AND k = 2 AND (distance, rowid) > (1, 1)",
        f"t WHERE {M} AND k = 2 AND distance != 1 AND distance != 2",
        f"t WHERE NOT {M}",
        pytest.param(
            f"docs RIGHT JOIN t ON t.rowid = docs.id WHERE k = 2 AND {M}",
            marks=pytest.mark.skipif(SQLITE_VERSION < (3, 39), reason="needs RIGHT JOIN"),
        ),
    ],
)
def test_what_cannot_be_counted_is_refused_with_the_cure(docs, search):
    assert "LIMIT n" in str(refusal(docs, f"SELECT t.rowid FROM {search}"))


@pytest.mark.parametrize("join", ["LEFT JOIN", "CROSS JOIN", "JOIN"])
def test_a_tie_to_one_row_looks_into_the_answer(docs, join):
    sql = f"SELECT count(distance) FROM docs d {join} t ON t.rowid = d.id AND {M} AND k = 5"
    assert docs.value(sql) == 5
    assert [docs.value(f"{sql} WHERE d.id = ?", row) for row in (5, 6)] == [1, 0]
    assert docs.column(f"SELECT rowid FROM t WHERE {M} AND k = 5 AND rowid = ?", 6) == [6]


def test_deleting_the_nearest_rows_deletes_no_other(docs):
    docs.run(f"{NEAR} DELETE FROM docs WHERE EXISTS (SELECT 1 FROM near WHERE near.id = docs.id)")
    assert docs.column("SELECT id FROM docs") == list(range(4, 21))


def test_moving_the_nearest_rows_away_moves_no_other(docs):
    moved = "SELECT '[99, 0]' FROM near WHERE near.id = docs.id"
    docs.run(f"{NEAR} UPDATE docs SET v = coalesce(({moved}), v)")
    assert docs.column("SELECT id FROM docs WHERE v = '[99, 0]'") == [1, 2, 3]


def test_a_tie_follows_the_contents_unique_indexes(docs):
    sql = f"SELECT count(*) FROM docs d JOIN t ON t.code = d.code AND {M} AND k = 2"
    for change, count in (
        ("SELECT 1", 20),
        ("CREATE UNIQUE INDEX codes ON docs(code)", 2),
        ("ANALYZE", 2),
        ("DROP INDEX codes", 20),
    ):
        docs.run(change)
        assert docs.value(sql) == count, change


def test_ties_in_a_trigger(docs):
    docs.script(f"""
        CREATE TABLE asked(id); CREATE TABLE found(id);
        CREATE TRIGGER look AFTER INSERT ON asked BEGIN
          INSERT INTO found SELECT rowid FROM t WHERE {M} AND k = 3 AND rowid = new.id;
          INSERT INTO found SELECT rowid FROM t WHERE {M} AND rowid = 17 AND k = 1 AND new.id = 1;
        END;
        INSERT INTO asked SELECT id FROM docs""")
    assert docs.column("SELECT id FROM found ORDER BY id") == [1, 2, 3, 17]


def test_a_waiting_statement_is_not_mistaken_for_the_running_one(docs):
    waiting = docs.stream(
        f"SELECT d.id FROM docs d CROSS JOIN t ON t.rowid = d.id AND {M} AND k = 9"
    )
    assert next(waiting) == (1,)
    assert docs.rows(f"SELECT rowid, ?1 FROM t WHERE rowid = ?1 AND {M} AND k = 9", 15) == [
        (15, 15)
    ]
    assert len(list(waiting)) == 8


def test_an_authorizer_that_allows_no_pragma_and_no_recursion(docs):
    docs.script("CREATE VIRTUAL TABLE own USING lsh(body); CREATE TABLE other(a)")
    denied = sqlite3.SQLITE_PRAGMA, sqlite3.SQLITE_RECURSIVE
    docs.raw.set_authorizer(lambda action, *_: sqlite3.SQLITE_DENY if action in denied else 0)
    assert docs.column(f"SELECT rowid FROM t WHERE {M} AND k = 2 AND lang = ?", "fr") == [2, 4]
    docs.script("BEGIN; INSERT INTO own VALUES ('kept'); DELETE FROM other; COMMIT")
    assert docs.column("SELECT body FROM own('kept')") == ["kept"]


def test_a_views_collation_is_kept(db):
    create_docs(db)
    db.script(f"""CREATE VIEW seen AS SELECT * FROM docs; CREATE VIRTUAL TABLE t
        USING lsh({COLUMNS}, content=seen, content_rowid=id, sync=manual, metric=l2)""")
    assert db.column(f"SELECT rowid FROM t WHERE {M} AND k = 2 AND lang = 'FR'") == [2, 4]


def define_by_length(db):
    db.raw.create_collation("length_and_nothing_else", lambda a, b: len(a) - len(b))


def test_an_applications_collation_is_kept_or_missed_aloud(tmp_path):
    search = f"SELECT rowid FROM t WHERE {M} AND k = 2"
    with closing(Database(tmp_path / "d")) as db:
        define_by_length(db)
        create_docs(db, "TEXT COLLATE length_and_nothing_else")
        db.run("UPDATE docs SET lang = 'deu' WHERE id > 7")
        db.run(f"CREATE VIRTUAL TABLE t USING lsh({COLUMNS}, content=docs, metric=l2)")
        assert db.column(f"{search} AND lang != 'xx'") == [8, 9]
        assert db.column(f"{search} AND lang = 'xxx'") == [8, 9]
    with closing(Database(tmp_path / "d")) as db:
        assert db.column(search) == [1, 2]
        assert "collation" in str(refusal(db, f"{search} AND lang = 'xx'"))
        db.run("DROP TABLE t")


@pytest.fixture
def counted(db):
    """`t` reads its values through a function. Returns the list of its calls."""
    calls = []
    define = db.raw.create_scalar_function if USES_APSW else db.raw.create_function
    arguments = [lambda v: calls.append(v) or v, 1]
    define("noted", *(arguments if USES_APSW else arguments[::-1]))
    create_docs(db)
    db.script(f"""
        CREATE VIEW seen AS SELECT id, noted(v) AS v, lang, cat, code FROM docs;
        CREATE VIRTUAL TABLE t
        USING lsh({COLUMNS}, content=seen, content_rowid=id, sync=manual, metric=l2)""")
    calls.clear()
    return calls


@pytest.mark.parametrize(
    ("sql", "rows", "searches"),
    [
        (f"docs d LEFT JOIN t ON t.rowid = d.id AND {M} AND k = 3", 20, 1),
        (f"docs d CROSS JOIN t ON {M} AND distance < 4", 60, 1),
        (f"docs d CROSS JOIN t ON {M} AND k = 3 AND t.cat = d.cat", 60, 1),  # a third each
        ("docs d CROSS JOIN t ON t MATCH json_array(d.id % 2, 0) AND k = 3", 60, 2),
        (f"docs d WHERE EXISTS (SELECT 1 FROM t WHERE {M} AND k = 3 AND t.rowid = d.id)", 3, 1),
        (f"docs d WHERE (SELECT 1 FROM t WHERE {M} AND +t.rowid = d.id ORDER BY distance)", 20, 1),
    ],
)
def test_a_repeated_search_runs_once(db, counted, sql, rows, searches):
    assert db.value(f"SELECT count(*) FROM {sql}") == rows
    assert 0 < len(counted) <= 20 * searches


@pytest.mark.parametrize(
    ("sql", "rows"),
    [
        ("docs d LEFT JOIN {} p ON p.a = d.id", 38),
        ("docs d LEFT JOIN {} p ON p.b = d.id AND p.a > 10", 28),
        ("docs d LEFT JOIN {} p ON p.a = d.id OR p.b = d.id", 74),
        ("docs d CROSS JOIN {} p", 740),
        ("docs d WHERE EXISTS (SELECT 1 FROM {} p WHERE p.b = d.id + 2)", 18),
    ],
)
def test_repeated_pairs_run_once(db, counted, sql, rows):
    assert db.value("SELECT count(*) FROM lsh_pairs('t', 0.3)") == 37
    once = len(counted)
    assert db.value("SELECT count(*) FROM " + sql.format("lsh_pairs('t', 0.3)")) == rows
    assert len(counted) == 2 * once > 0


def test_more_pairs_than_are_kept_at_first(db):
    db.run("CREATE VIRTUAL TABLE t USING lsh(body)")
    db.many("INSERT INTO t(body) VALUES (?)", [("all the same",)] * 730)
    outer = "(SELECT 1 AS id UNION ALL SELECT 700 UNION ALL SELECT 730)"
    sql = f"SELECT count(b) FROM {outer} LEFT JOIN lsh_pairs('t') ON a = id GROUP BY id"
    assert db.column(sql) == [729, 30, 0]


def test_a_repeated_search_sees_writes_in_between(docs):
    sql = f"SELECT d.id, t.rowid FROM docs d CROSS JOIN t ON {M} AND k = 4 WHERE d.id > 17"
    rows = docs.stream(sql)
    seen = [next(rows) for _ in range(5)]
    docs.run("UPDATE docs SET v = '[50, 0]' WHERE id = 3")
    seen += rows
    assert [[row for d, row in seen if d == outer] for outer in (18, 19, 20)] == [
        [1, 2, 3, 4],
        [1, 2, 4, 5],
        [1, 2, 4, 5],
    ]


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("ending", ["", "ORDER BY distance", "ORDER BY distance LIMIT 5000"])
def test_a_match_with_no_bound_gives_every_row_in_order(db, metric, ending):
    points = draw("uniform", 1005, seed=random.Random(metric).randrange(99))
    build(db, points[:1000], f"metric={metric}, recall=0.2")
    for query in points[1000:]:
        hits = db.rows(f"SELECT rowid, distance FROM t WHERE t MATCH ? {ending}", blob(query))
        assert sorted(row for row, _ in hits) == list(range(1000))
        expected = sorted(distances(metric, points[:1000], query))
        assert [distance for _, distance in hits] == pytest.approx(expected, abs=1e-5)


def test_a_row_that_was_missed_early_comes_last(db):
    points = draw("uniform", 1020)
    build(db, points[:1000], "metric=l2, recall=0.05")
    out_of_order = 0
    for query in points[1000:]:
        hits = db.rows("SELECT rowid, distance FROM t(?) LIMIT 200 OFFSET 0", blob(query))
        last = db.column("SELECT rowid FROM t(?) WHERE +rowid >= 990 LIMIT 20", blob(query))
        assert len(hits) == 200 and sorted(last) == list(range(990, 1000))
        out_of_order += hits[-1][1] > sorted(distances("l2", points[:1000], query))[199] + 1e-4
    assert out_of_order


@pytest.mark.parametrize(("column", "value"), [("id", "9"), ("code", "'09'")])
def test_a_tie_to_an_untyped_column_that_equals_a_literal(db, column, value):
    """SQLite hands the table the literal in place of the other table's column."""
    create_docs(db)
    db.script(f"""CREATE UNIQUE INDEX by_code ON docs(code);
        CREATE VIRTUAL TABLE t USING lsh(id UNINDEXED, {COLUMNS}, content=docs, metric=l2);
        CREATE TABLE other(loose, flag); INSERT INTO other VALUES ({value}, 0)""")
    sql = f"""SELECT count(*) FROM other WHERE loose = {value} AND
        (flag OR EXISTS (SELECT 1 FROM t WHERE t.{column} = loose AND {M} AND k = {{}}))"""
    if column == "id" and SQLITE_VERSION < (3, 38):
        pytest.skip("nothing tells this from a literal, as the manual says")
    assert [db.value(sql.format(k)) for k in (3, 9)] == [0, 1]
