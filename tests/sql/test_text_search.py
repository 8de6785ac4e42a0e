"""The promises of a Jaccard table: exact scores and kept recall, also as its rows change."""

import json
import random
import unicodedata

import oracle
import pytest
from host import Database
from sql.corpus import BruteForce, create_docs, index_docs

TEXTS = dict(enumerate(oracle.near_duplicate_texts(3, 1000, length=20), 1))
QUERIES = list(TEXTS.values())[::7]
TRUTH = BruteForce(TEXTS)


def measured_recall(db, truth, queries, least, condition="1"):
    """The share found of the matches that differ from the query. Asserts everything else."""
    wanted = found = 0
    for query in queries:
        hits = db.rows(f"SELECT rowid, similarity FROM t(?) WHERE {condition}", query)
        expected = truth.within(query, least)
        assert hits == [hit for hit in expected if hit in hits or hit[1] == 1]
        wanted += sum(score < 1 for _, score in expected)
        found += sum(score < 1 for _, score in hits)
    assert wanted >= 20
    return found / wanted


def table_of(db, texts, options=""):
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(body, {options})")
    db.many("INSERT INTO t(body) VALUES (?)", [(text,) for text in texts])


def matches(db, query, condition="1"):
    return db.column(f"SELECT rowid FROM t(?) WHERE {condition}", query)


@pytest.fixture(scope="module")
def indexed():
    db = Database()
    create_docs(db, TEXTS)
    index_docs(db, "t", threshold=0.8, tail=100)
    yield db
    db.close()


@pytest.mark.parametrize("threshold", [0.05, 0.3, 0.5, 0.7, 0.85])
def test_recall_at_the_tables_threshold(db, threshold):
    table_of(db, TEXTS.values(), f"threshold={threshold}")
    assert measured_recall(db, TRUTH, QUERIES, threshold) >= 0.95


@pytest.mark.parametrize("least", [0.03, 0.3, 0.6, 0.75, 0.85])
@pytest.mark.parametrize("recall", [0.7, 0.95, 1])
@pytest.mark.measures
def test_recall_at_another_bound(indexed, least, recall):
    condition = f"similarity >= {least} AND recall = {recall}"
    queries = QUERIES if least > 0.5 else QUERIES[:30]
    assert measured_recall(indexed, TRUTH, queries, least, condition) >= recall


@pytest.mark.parametrize("cut", ["WHERE k = {}", "WHERE similarity >= 0 LIMIT {}"])
@pytest.mark.parametrize("k", [2, 10, 50])
def test_recall_of_the_nearest(indexed, cut, k):
    found, queries = 0, QUERIES[:40]
    for query in queries:
        hits = indexed.rows(f"SELECT rowid, similarity FROM t(?) {cut.format(k)}", query)
        ranking = TRUTH.ranking(query)
        assert len(hits) == k and hits == sorted(hits, key=lambda hit: -hit[1])
        assert set(hits) <= set(ranking)
        found += sum(score >= ranking[k - 1][1] for _, score in hits)
    assert found / (k * len(queries)) >= 0.95


@pytest.mark.parametrize(
    ("options", "condition", "shared", "recall"),
    [
        ("threshold=0.8", "1", 16, 0.95),
        ("threshold=0.5", "1", 10, 0.95),
        ("radius=0.1, recall=0.99", "1", 18, 0.99),
        ("threshold=0.6, recall=0.8", "1", 12, 0.8),
        ("threshold=0.9", "similarity >= 0.4", 8, 0.95),
    ],
)
def test_recall_right_at_the_bound(db, options, condition, shared, recall):
    """Each query has one match. The margin is three standard deviations of the sample."""
    count = 1000
    starts = range(0, 20 * count, 20)
    table_of(db, (json.dumps(list(range(at, at + shared))) for at in starts), options)
    queries = json.dumps([list(range(at, at + 20)) for at in starts])
    found = db.value(f"SELECT count(*) FROM json_each(?), t(value) WHERE {condition}", queries)
    assert count >= found >= count * recall - 3 * (count * recall * (1 - recall)) ** 0.5


@pytest.mark.parametrize("options", [{"tail": 2}, {"tail": 40, "cache": 0}, {"content": "docs"}])
def test_recall_as_rows_change(db, options):
    rng = random.Random(4)
    pool = oracle.near_duplicate_texts(5, 400, length=12)
    texts = dict(enumerate(pool[:150], 1))
    create_docs(db, texts)
    index_docs(db, "t", threshold=0.6, **options)
    target = options.get("content", "t")
    for step in ("COMMIT", "INSERT INTO t(t) VALUES ('optimize')", "COMMIT", "SELECT 1", "COMMIT"):
        if "COMMIT" in step:
            db.run("SAVEPOINT batch")
        for _ in range(150):
            rowid, text, kind = rng.randint(-50, 350), rng.choice([*pool, None, ""]), rng.random()
            if rowid not in texts:
                db.run(f"INSERT INTO {target}(rowid, body) VALUES (?, ?)", rowid, text)
            elif kind < 0.5:
                db.run(f"UPDATE {target} SET body = ? WHERE rowid = ?", text, rowid)
            else:
                db.run(f"DELETE FROM {target} WHERE rowid = ?", rowid)
                del texts[rowid]
                continue
            texts[rowid] = text
        db.run(step)
        assert measured_recall(db, BruteForce(texts), pool[::4], 0.6) >= 0.95
        assert db.column("SELECT rowid FROM t") == sorted(texts)
    assert db.value("SELECT lsh_check('t')") == "ok"


def test_a_row_at_the_threshold_qualifies_and_one_just_below_does_not(db):
    query = json.dumps(list(range(95)))
    table_of(db, [json.dumps(list(range(size))) for size in (55, 57)], "threshold=0.6, recall=1")
    assert db.rows("SELECT rowid, similarity, distance FROM t(?)", query) == [(2, 0.6, 0.4)]
    assert matches(db, query, "distance <= 0.4") == matches(db, query, "similarity >= 0.6") == [2]
    assert matches(db, query, "distance < 0.4") == matches(db, query, "similarity > 0.6") == []


@pytest.mark.parametrize("options", ["threshold=1", "radius=0"])
def test_a_threshold_of_one_finds_the_copies(db, options):
    table_of(db, TEXTS.values(), options)
    for query in QUERIES:
        assert matches(db, query.upper()) == [rowid for rowid, _ in TRUTH.within(query, 1)]


def test_short_and_empty_texts(db):
    table_of(db, ["hi", "ok", "", "", None, " ", "[]", 12, "hi there"])
    assert [matches(db, query) for query in ("HI", "", " ", "12", 12)] == [[1], [], [], [8], [8]]
    assert matches(db, "hi", "k = 99") == [1, 2, 8, 9]
    assert db.value("SELECT count(*) FROM t") == db.info("t")["row_count"] == 9


def test_an_empty_table(db):
    table_of(db, [])
    for condition in ("1", "k = 10", "verify = 0", "recall = 1"):
        assert matches(db, "text", condition) == []


@pytest.mark.parametrize("options", ["", "unit=word", "unit=word, shingle=2"])
def test_text_without_spaces(db, options):
    texts = [
        "今天天气很好我们一起去公园散步然后在湖边的餐厅吃午饭",
        "吾輩は猫である名前はまだ無いどこで生れたかとんと見当がつかぬ",
        "วันนี้อากาศดีมากเราจะไปเดินเล่นที่สวนสาธารณะด้วยกัน",
    ]
    table_of(db, texts, options)
    assert [matches(db, text[:-3] + text[0]) for text in texts] == [[1], [2], [3]]


def test_spellings_of_one_word_are_equal(db):
    decomposed = unicodedata.normalize("NFD", "café\nnoir")
    table_of(db, ["café\nnoir", decomposed, b"caf\xe9\nnoir", "CAFÉ\r\nnoir\r\n"], "threshold=1")
    assert matches(db, decomposed) == [1, 2, 3, 4]


def test_a_filter_that_few_rows_pass(indexed):
    hits = indexed.column("SELECT rowid FROM t(?, 10) WHERE year = 1907", QUERIES[0])
    assert sorted(hits) == list(range(7, 1000, 100))


def test_filters_on_numbers_that_were_imported_as_text(db):
    db.script("""
        CREATE TABLE imported(body TEXT, year TEXT);
        INSERT INTO imported VALUES ('text a', '999'), ('text b', '1999'), ('text c', '2000');
        CREATE TABLE wanted(year INTEGER);
        INSERT INTO wanted VALUES (1999);
        CREATE VIRTUAL TABLE t USING lsh(body, year INTEGER UNINDEXED, content=imported);
        CREATE VIRTUAL TABLE untyped USING lsh(body, year UNINDEXED);
        INSERT INTO untyped SELECT * FROM imported;
    """)
    for condition in ("year > 999", "year > '999'", "year = 1999.0", "year IS 1999"):
        assert matches(db, "text a", f"k = 1 AND {condition}") == [2]
    assert matches(db, "text c", "k = 1 AND year < 1000") == [1]
    assert db.column(
        "SELECT u.rowid FROM wanted CROSS JOIN untyped('text a', 1) u USING (year)"
    ) == [2]


def test_many_identical_rows(db):
    table_of(db, [])
    db.run("INSERT INTO t SELECT 'the same text' FROM json_each(?)", json.dumps([0] * 100_000))
    for cut in ("WHERE k = 10", "LIMIT 10"):
        assert db.column(f"SELECT rowid FROM t('the same text') {cut}") == list(range(1, 11))
        assert db.last_search()["verified"] < 100
    assert matches(db, "the same text", "k = 10000") == list(range(1, 10_001))
    assert db.value("SELECT count(*) FROM t('the same text')") == 100_000


@pytest.mark.parametrize("options", ["", "tail=1", "content=''"])
def test_each_search_sees_the_write_before_it(db, options):
    table_of(db, ["twin text", "twin text"], options)
    db.run("BEGIN")
    for write, twins, others in [
        ("DELETE FROM t WHERE rowid = 1", [2], []),
        ("INSERT INTO t(rowid, body) VALUES (7, 'twin text')", [2, 7], []),
        ("DELETE FROM t WHERE rowid = 7", [2], []),
        ("INSERT INTO t(rowid, body) VALUES (7, 'another')", [2], [7]),
        ("UPDATE t SET body = 'another' WHERE t MATCH 'twin text'", [], [2, 7]),
        ("DELETE FROM t WHERE t MATCH 'another' AND k = 1", [], [7]),
        ("COMMIT", [], [7]),
    ]:
        db.run(write)
        assert (matches(db, "twin text"), matches(db, "another")) == (twins, others), write


def test_the_extreme_rowids(db):
    rowids = [-(2**63), -1, 0, 2**63 - 1]
    table_of(db, [], "tail=2")
    db.many("INSERT INTO t(rowid, body) VALUES (?, 'text')", [(rowid,) for rowid in rowids])
    for source in ("t", "t('text')", "t('text', 9)"):
        assert db.column(f"SELECT rowid FROM {source}") == rowids
        assert db.column(f"SELECT rowid FROM {source} WHERE rowid > ?", rowids[0]) == rowids[1:]
        assert db.column(f"SELECT rowid FROM {source} WHERE rowid <= ?", -(2.0**63)) == rowids[:1]
        assert db.column(f"SELECT rowid FROM {source} WHERE rowid < ?", 2.0**63) == rowids


def test_the_file_shrinks_with_its_rows(db):
    table_of(db, list(TEXTS.values()) * 3)
    before = db.value("PRAGMA page_count")
    db.script("DELETE FROM t WHERE rowid % 10; INSERT INTO t(t) VALUES ('optimize'); VACUUM")
    assert db.value("PRAGMA page_count") < 0.15 * before
    assert {10, 1010, 2010} <= set(matches(db, TEXTS[10]))
