"""When a tfidf table learns its weights, and that it keeps them in between."""

import oracle
import pytest
from host import SqlError

NAMES = oracle.company_names(5, 900)
SETS = [oracle.shingles(name, **oracle.TFIDF_OPTIONS) for name in NAMES]
SYNCS = ["", ", content=docs", ", content=docs, sync=log"]


def create(db, options="", rows=0):
    db.run("CREATE TABLE docs(name)")
    db.many("INSERT INTO docs VALUES (?)", zip(NAMES[:rows]))
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(name, metric=tfidf{options})")


def insert(db, options, first, end):
    db.many(f"INSERT INTO {'docs' if options else 't'}(name) VALUES (?)", zip(NAMES[first:end]))


def assert_learned_from(db, learned, rows):
    measure = oracle.tfidf_learned_from(SETS[:learned])
    for query in (0, rows - 1):
        found = dict(db.rows("SELECT rowid, similarity FROM t(?, 9999)", NAMES[query]))
        expected = {rowid: measure(SETS[query], each) for rowid, each in enumerate(SETS[:rows], 1)}
        assert found == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("options", SYNCS[1:])
@pytest.mark.parametrize("rows", [4, 200])
def test_weights_are_kept_until_the_table_doubles_or_trains(connect, options, rows):
    db = connect()
    create(db, options, rows)
    insert(db, options, rows, rows + 90)
    assert_learned_from(connect(), rows, rows + 90)
    db.run("INSERT INTO t(t) VALUES ('train')")
    assert_learned_from(connect(), rows + 90, rows + 90)
    insert(db, options, rows + 90, 900)
    assert_learned_from(connect(), 900, 900)
    assert db.value("SELECT lsh_check('t')") == "ok"


@pytest.mark.parametrize("options", SYNCS)
@pytest.mark.parametrize("begin", ["SELECT 1", "BEGIN"])
def test_a_table_that_was_created_empty_scores_as_one_built_afterwards(db, options, begin):
    create(db, options)
    db.run(begin)
    for first, end in ((0, 3), (3, 4), (4, 60), (60, 700)):
        insert(db, options, first, end)
        assert_learned_from(db, end, end)


@pytest.mark.parametrize("sync", ["triggers", "log"])
def test_keys_that_are_not_stored_yet_do_not_keep_it_from_learning(connect, sync):
    db = connect()
    db.script(f"""BEGIN; CREATE TABLE docs(id TEXT PRIMARY KEY, name);
        CREATE VIRTUAL TABLE t USING lsh(name, content=docs, key=id, metric=tfidf, sync={sync})""")
    for rowid, name in enumerate(NAMES[:300]):
        db.run("INSERT INTO docs VALUES (?, ?)", f"key {rowid}", name)
    measure = oracle.tfidf_learned_from(SETS[:300])
    expected = {f"key {rowid}": measure(SETS[0], each) for rowid, each in enumerate(SETS[:300])}
    for step in ("COMMIT", "INSERT INTO t(t) VALUES ('sync')", "SELECT 1"):
        found = dict(db.rows("SELECT id, similarity FROM t(?, 300)", NAMES[0]))
        assert found == pytest.approx(expected, abs=2e-4)
        db.run(step)
    assert db.value("SELECT lsh_check('t')") == "ok"


def test_learning_for_a_search_leaves_the_counters_alone(db):
    create(db)
    db.run("BEGIN")
    db.run("INSERT INTO t(name) VALUES (?), (?), (?)", *NAMES[:3])
    assert_learned_from(db, 3, 3)
    assert db.rows("SELECT changes(), last_insert_rowid()") == [(3, 3)]


@pytest.mark.parametrize("options", ["", ", content=docs, key=name"])
@pytest.mark.parametrize(
    "ending", ["COMMIT", "ROLLBACK", "INSERT INTO t(t) VALUES ('train'); COMMIT"]
)
def test_a_search_in_a_transaction_writes_nothing(connect, options, ending):
    db, names = connect(), list(dict.fromkeys(NAMES))
    db.script(f"""CREATE TABLE docs(name UNIQUE);
        CREATE VIRTUAL TABLE t USING lsh(name, metric=tfidf, tail=20{options}); BEGIN""")
    for first, end in ((0, 300), (300, 400)):  # the first is learned from, and the second sealed
        for name in names[first:end]:
            db.run(f"INSERT INTO {'docs' if options else 't'}(name) VALUES (?)", name)
        written = db.value("SELECT total_changes()")
        db.run("PRAGMA query_only = ON")
        assert db.column("SELECT name FROM t(?, 1)", names[end - 1]) == [names[end - 1]]
        assert db.value("SELECT total_changes()") == written
        db.run("PRAGMA query_only = OFF")
    assert db.info("t")["trained_rows"] == 300
    db.script(ending)
    for reader in (db, connect()):
        found = reader.column("SELECT name FROM t(?, 1)", names[399])
        assert found == ([] if ending == "ROLLBACK" else [names[399]])
        assert reader.value("SELECT lsh_check('t')") == "ok"


def test_a_small_table_of_long_texts_learns_as_it_doubles(db):
    create(db, ", unit=word, shingle=2")
    texts, learned = oracle.near_duplicate_texts(1, 40, 2000), []
    for count, text in enumerate(texts, 1):
        db.run("INSERT INTO t(name) VALUES (?)", text)
        if db.info("t")["runs"] == 1 and db.value("SELECT min(id) FROM t_data") not in learned:
            learned += [count, db.value("SELECT min(id) FROM t_data")]
    # The first five have 10,000 shingles between them.
    assert learned[::2] == [1, 2, 3, 4, 5, 10, 20, 40]


def test_a_table_created_with_a_few_rows_learns_at_a_hundred(db):
    create(db, SYNCS[1], 60)
    insert(db, SYNCS[1], 60, 100)
    assert_learned_from(db, 100, 100)


def test_a_rollback_brings_the_old_weights_back(db):
    create(db, SYNCS[1], 150)
    db.run("BEGIN")
    insert(db, SYNCS[1], 150, 400)
    assert_learned_from(db, 400, 400)
    db.run("ROLLBACK")
    assert_learned_from(db, 150, 150)


@pytest.mark.parametrize("options", SYNCS[1:])
def test_an_open_search_keeps_its_weights(db, options):
    create(db, options, 150)
    sql = "SELECT rowid, similarity FROM t('Trading Ltd') WHERE similarity > 0 AND rowid <= 150"
    before, rows = db.rows(sql), db.stream(sql)
    first = next(rows)
    insert(db, options, 150, 400)
    assert [first, *rows] == before
    insert(db, options, 400, 401)
    assert_learned_from(db, 401, 401)


def test_a_sync_under_an_open_search_stores_what_the_search_has_learned(connect):
    db = connect()
    create(db, SYNCS[2])
    insert(db, SYNCS[2], 0, 190)
    sql = "SELECT rowid, similarity FROM t('Trading Ltd', 50)"
    before, rows = db.rows(sql), db.stream(sql)
    first = next(rows)
    db.run("INSERT INTO t(t) VALUES ('sync')")
    assert [first, *rows] == before
    assert_learned_from(connect(), 190, 190)


def test_content_that_lags_behind_puts_learning_off_and_hides_nothing(connect):
    db = connect()
    create(db, ", content=docs, sync=manual")
    db.many("INSERT INTO t(rowid, name) VALUES (?, ?)", enumerate(NAMES[:200], 1))
    assert db.info("t")["trained_rows"] == 0
    db.many("INSERT INTO docs VALUES (?)", zip(NAMES[:201]))
    connect().run("INSERT INTO t(rowid, name) VALUES (201, ?)", NAMES[200])
    assert_learned_from(db, 201, 201)


def test_training_under_an_open_search_stops_it(db):
    create(db, SYNCS[1], 150)
    insert(db, SYNCS[1], 150, 200)
    rows = db.stream("SELECT rowid FROM t('Trading Ltd', 50)")
    next(rows)
    db.run("INSERT INTO t(t) VALUES ('train')")
    with pytest.raises(SqlError, match="weights changed during the search"):
        list(rows)


def test_training_leaves_no_pages_behind(db):
    create(db, SYNCS[1], 900)
    pages = db.value("SELECT count(*) FROM t_data")
    db.script("INSERT INTO t(t) VALUES ('train'); INSERT INTO t(t) VALUES ('rebuild')")
    assert db.value("SELECT count(*) FROM t_data") == pages


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("metric=tfidf", ("padded", 3, 0.6, oracle.TFIDF_OPTIONS["fold"])),
        ("metric=tfidf, unit=word, fold=case", ("word", 1, 0.6, "case")),
        ("metric=tfidf, fold='case nospace', radius=0.3", ("char", 3, None, "case nospace")),
        ("metric=containment", ("word", 3, 0.5, oracle.DEFAULT_FOLD)),
        ("metric=containment, unit=char", ("char", 3, 0.5, oracle.DEFAULT_FOLD)),
    ],
)
def test_defaults(db, options, expected):
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(name, {options})")
    assert tuple(map(db.info("t").get, ("unit", "shingle", "threshold", "fold"))) == expected
