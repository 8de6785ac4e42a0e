"""The options of a Jaccard table, and the errors for bad options, values and queries."""

import json

import oracle
import pytest
from host import SqlError
from sql.corpus import BruteForce


def test_info_gives_the_defaults(db):
    db.run("CREATE VIRTUAL TABLE t USING lsh(title, note UNINDEXED, body)")
    db.run("INSERT INTO t(body) VALUES ('same'), ('same'), ('same'), ('other'), (NULL)")
    info = db.info("t")
    expected = {
        "metric": "jaccard",
        "threshold": 0.5,
        "recall": 0.95,
        "hashes": 128,
        "shingle": 5,
        "unit": "char",
        "fold": "case space unicode",
        "input": "auto",
        "content": None,
        "row_count": 5,
        "largest_bucket": 3,
    }
    assert {key: info[key] for key in expected} == expected
    assert json.loads(info["indexed_columns"]) == ["title", "body"]
    assert db.info("main.t") == info


def test_options_in_any_case_and_quoting(db):
    db.run("""CREATE VIRTUAL TABLE t USING lsh(body TEXT, METRIC = 'Jaccard', Threshold="0.75",
              unit=[WORD], fold='Accents, case', hashes=60.0, bands='12', rows=5, seed=-3)""")
    info = db.info("t")
    keys = ["threshold", "unit", "shingle", "fold", "hashes", "bands", "rows", "seed"]
    assert [info[key] for key in keys] == [0.75, "word", 1, "case accents", 60, 12, 5, -3]


@pytest.mark.parametrize("threshold", [0.05, 0.2, 0.5, 0.8, 0.95, 1])
@pytest.mark.parametrize("recall", [0.5, 0.95, 0.999])
def test_chosen_bands_reach_the_recall(db, threshold, recall):
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(body, threshold={threshold}, recall={recall})")
    info = db.info("t")
    slot = threshold + (1 - threshold) / 256
    assert info["bands"] * info["rows"] <= info["hashes"]
    assert 1 - (1 - slot ** info["rows"]) ** info["bands"] >= recall


@pytest.mark.parametrize(
    "options",
    [
        {"unit": "word", "shingle": 2},
        {"shingle": 3, "fold": "none"},
        {"shingle": 12, "fold": "punctuation accents"},
        {"input": "text"},
        {"input": "json"},
    ],
    ids=oracle.option_text,
)
def test_a_table_reads_text_as_its_options_say(db, options):
    texts = sorted(oracle.near_duplicate_texts(6, 30, length=8))
    texts = [json.dumps(text.replace("e", "É").split(), ensure_ascii=False) for text in texts]
    if "input" not in options:
        texts = [text[1:] for text in texts]
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(body, {oracle.option_text(options)})")
    db.many("INSERT INTO t VALUES (?)", [(text,) for text in texts])
    truth = BruteForce(dict(enumerate(texts, 1)), **options)
    for text in texts[::5]:
        assert db.rows("SELECT rowid, similarity FROM t(?, 30)", text) == truth.ranking(text)
    sql = "SELECT min(signature = minhash_sig(body, ?)) FROM t"
    assert db.value(sql, oracle.option_text(options)) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "needs a column"),
        ("body UNINDEXED", "needs a column"),
        ("body, body", "body is used twice"),
        ("similarity", "similarity is reserved"),
        ("body NOT NULL", "body cannot take 'NOT'"),
        ("body, treshold=0.8", "unknown option 'treshold'.*threshold"),
        ("body, threshold=80", "threshold must be a number above 0 and at most 1, not '80'"),
        ("body, threshold=0", "threshold must be a number above 0"),
        ("body, threshold='0,8'", "not '0,8'"),
        ("body, threshold=", "threshold must be a number"),
        ("body, threshold=0.8, threshold=0.8", "threshold is given twice"),
        ("body, threshold=0.8, radius=0.2", "give only one"),
        ("body, radius=1", "radius must be below 1"),
        ("body, recall=1.5", "recall must be a number above 0 and at most 1"),
        ("body, metric=dice", "'dice'.*jaccard, weighted_jaccard"),
        ("body, hashes=0", "hashes must be a whole number from 1"),
        ("body, hashes=64, bands=16, rows=8", "64"),
        ("body, shingle=256", "shingle must be a whole number from 1 to 255"),
        ("body, unit=words", "'words'.*char, word"),
        ("body, fold='case stem'", "'stem'.*case, space, unicode, accents, punctuation"),
        ("body, fold=''", "fold cannot be ''"),
        ("body, input=csv", "'csv'.*auto, text, json"),
        ("body, dims=3", "dims does not apply to metric=jaccard"),
        ("body, sync=manual", "sync applies only with content="),
        ("a, b, input=json", "one indexed column"),
    ],
)
def test_a_bad_definition_creates_nothing(db, arguments, message):
    with pytest.raises(SqlError, match=message):
        db.run(f"CREATE VIRTUAL TABLE t USING lsh({arguments})")
    assert db.rows("SELECT name FROM sqlite_master") == []


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("INSERT INTO t(body) VALUES ('fine'), (x'0000803f00000040')", "metric=cosine"),
        ("UPDATE t SET body = iif(rowid = 1, 'fine', x'0000803f')", "metric=cosine"),
        ("REPLACE INTO t(rowid, body) VALUES (1, x'00')", "binary data"),
        ("INSERT INTO t(rowid, body) VALUES (1, 'taken')", "(?i)constraint"),
        ("INSERT INTO t(t) VALUES ('optimise')", "'optimise'.*optimize"),
        ("SELECT * FROM t(x'0000803f00000040')", "metric=cosine"),
        ("SELECT * FROM t WHERE lang MATCH 'en'", "lang is UNINDEXED"),
        ("SELECT * FROM t WHERE t MATCH 'a' AND body MATCH 'b'", "one MATCH"),
        ("SELECT * FROM t WHERE k = 3", "need a query: add t MATCH"),
        ("SELECT * FROM t('a', -1)", "k must be a whole number of 0 or more, not '-1'"),
        ("SELECT * FROM t('a', 2.5)", "k must be a whole number"),
        ("SELECT * FROM t('a', 'ten')", "not 'ten'"),
        ("SELECT * FROM t('a', NULL)", "not 'NULL'"),
        ("SELECT * FROM t('a') WHERE recall = 0", "recall must be a number above 0 and at most 1"),
        ("SELECT * FROM t('a') WHERE recall = 95", "not '95'"),
        ("SELECT * FROM t('a') WHERE verify = 2", "verify must be a whole number from 0 to 1"),
        ("SELECT * FROM t('a') WHERE similarity > '80%'", "similarity must be compared with a num"),
        ("SELECT * FROM t('a') WHERE k <= 3", "write k = "),
        ("SELECT * FROM t('a') WHERE recall >= 0.99", "write recall = "),
        ("SELECT * FROM lsh_info('missing')", "missing"),
    ],
)
@pytest.mark.parametrize("begin", ["SELECT 1", "BEGIN"])
def test_a_bad_statement_changes_nothing(db, begin, sql, message):
    db.run("CREATE VIRTUAL TABLE t USING lsh(body, lang UNINDEXED)")
    db.run(begin)
    db.run("INSERT INTO t VALUES ('first text', 'en'), ('second text', 'de')")
    state = "SELECT rowid, *, signature, similarity FROM t('first text', 9)"
    before = db.rows(state)
    with pytest.raises(SqlError, match=message):
        db.run(sql)
    assert db.rows(state) == before
    assert db.value("SELECT lsh_check('t')") == "ok"


def test_a_windows_letter_is_noticed_anywhere_in_a_short_text(db):
    for size in range(1, 20):
        for at in range(size):
            text = "x" * at + "é" + "x" * (size - at - 1)
            sql = "SELECT jaccard(CAST(? AS TEXT), ?, 'shingle=1')"
            assert db.value(sql, text.encode("cp1252"), text) == 1
