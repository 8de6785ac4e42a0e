"""Every form of query on a Jaccard table. With recall=1 the answers must equal brute force."""

import json

import oracle
import pytest
from host import SQLITE_VERSION, Database
from sql.corpus import BruteForce, create_docs, index_docs

TEXTS = dict(enumerate(oracle.near_duplicate_texts(2, 600, length=20), 1))
TRUTH = BruteForce(TEXTS)
# A text whose matches lie on both sides of every bound used here.
QUERY = next(
    text
    for text in TEXTS.values()
    if len({len(TRUTH.within(text, least)) for least in (0.3, 0.6, 0.8, 1)}) == 4
)
RANKING = TRUTH.ranking(QUERY)
HITS = "SELECT rowid, similarity FROM"
needs_in_lists = pytest.mark.skipif(SQLITE_VERSION < (3, 38), reason="IN lists arrive one by one")


@pytest.fixture(scope="module")
def db():
    """Tables that no test changes."""
    db = Database()
    create_docs(db, TEXTS)
    index_docs(db, "exact", threshold=0.6, recall=1)
    index_docs(db, "external", threshold=0.6, recall=1, content="docs", content_rowid="id")
    index_docs(db, "t", threshold=0.6, tail=64)
    index_docs(db, "bare", threshold=0.6, content="")
    yield db
    db.close()


@pytest.mark.parametrize("table", ["exact", "external", "t"])
@pytest.mark.parametrize(
    "form", ["{0} WHERE {0} MATCH ?", "{0} WHERE body MATCH ?", "{0}(?)", "{0} WHERE {0} = ?"]
)
def test_the_spellings_of_a_search(db, table, form):
    assert db.rows(f"{HITS} {form.format(table)}", QUERY) == TRUTH.within(QUERY, 0.6)


def test_hidden_columns(db):
    names = [row[1] for row in db.rows("PRAGMA table_xinfo(t)") if row[6]]
    assert names == ["t", "k", "similarity", "distance", "recall", "verify", "signature"]
    sql = "SELECT k, similarity + distance, recall, verify, signature = minhash_sig(body) FROM t"
    assert db.rows(f"{sql}(?, 3)", QUERY) == [(3, pytest.approx(1), 0.95, 1, 1)] * 3
    assert db.rows(f"{sql} WHERE rowid = 1") == [(None, None, None, None, 1)]


@pytest.mark.parametrize(
    ("bound", "holds"),
    [
        ("similarity >= 0.8", lambda s: s >= 0.8),
        ("similarity >= 0.3", lambda s: s >= 0.3),
        ("0.3 <= similarity", lambda s: s >= 0.3),
        ("similarity >= '0.3'", lambda s: s >= 0.3),
        ("similarity > 0", lambda s: s > 0),
        ("similarity >= 0", lambda s: True),
        ("similarity >= -1", lambda s: True),
        ("similarity = 1", lambda s: s == 1),
        ("similarity > 1", lambda s: False),
        ("similarity >= NULL", lambda s: False),
        ("similarity < 1", lambda s: 0.6 <= s < 1),
        ("similarity != 1", lambda s: 0.6 <= s < 1),
        ("similarity BETWEEN 0.3 AND 0.8", lambda s: 0.3 <= s <= 0.8),
        ("distance <= 0.7", lambda s: s >= 0.3),
        ("distance < '0.2'", lambda s: s > 0.8),
        ("distance <= 0", lambda s: s == 1),
        ("distance > 0", lambda s: 0.6 <= s < 1),
        ("distance < 0", lambda s: False),
        ("distance <= 0.2 AND similarity >= 0.3", lambda s: s >= 0.8),
    ],
)
def test_a_bound_replaces_the_threshold(db, bound, holds):
    expected = [hit for hit in RANKING if holds(hit[1])]
    assert db.rows(f"{HITS} exact(?) WHERE {bound}", QUERY) == expected


@pytest.mark.parametrize("k", [0, 1, 10, "10", 10.0, " 10 ", 150, 600, 10_000, 2**63 - 1])
def test_k_ignores_the_threshold(db, k):
    assert db.rows(f"{HITS} exact WHERE exact MATCH ? AND k = ?", QUERY, k) == RANKING[: int(k)]
    assert len(db.rows(f"{HITS} t(?, ?)", QUERY, k)) == min(int(k), len(TEXTS))


def test_a_parameter_that_is_set_can_also_be_compared(db):
    assert db.rows(f"{HITS} t(?, 2) WHERE k <= 100", QUERY) == RANKING[:2]


def test_an_explicit_bound_applies_with_k(db):
    assert db.rows(f"{HITS} t(?, 99) WHERE similarity >= 0.3", QUERY) == TRUTH.within(QUERY, 0.3)
    others = [hit for hit in RANKING if hit[1] < 1]
    assert db.rows(f"{HITS} t(?, 2) WHERE similarity < 1", QUERY) == others[:2]


@pytest.mark.parametrize("order", ["", "ORDER BY distance", "ORDER BY similarity DESC"])
def test_limit_only_cuts_the_answer_short(db, order):
    assert db.rows(f"{HITS} t(?) {order} LIMIT 99", QUERY) == TRUTH.within(QUERY, 0.6)
    assert db.rows(f"{HITS} t(?, 3) {order} LIMIT 9 OFFSET 1", QUERY) == RANKING[1:3]
    everything = f"{HITS} exact WHERE exact MATCH ? AND similarity >= 0 {order}"
    assert db.rows(f"{everything} LIMIT 40 OFFSET 25", QUERY) == RANKING[25:65]
    assert db.rows(f"{everything} LIMIT -1 OFFSET 590", QUERY) == RANKING[590:]


@pytest.mark.parametrize("order", ["", "ORDER BY distance", "ORDER BY similarity DESC"])
def test_limit_in_a_join_stops_the_search(db, order):
    sql = (
        "SELECT id, similarity FROM t JOIN docs ON id = t.rowid WHERE t MATCH ? AND similarity > 0"
    )
    with_k = db.rows(f"{sql} AND k = 3", QUERY)
    assert db.rows(f"{sql} {order} LIMIT 3", QUERY) == with_k == RANKING[:3]
    assert db.last_search()["returned"] == 3


def test_other_orders_are_sorted(db):
    hits = TRUTH.within(QUERY, 0.6)
    assert db.rows(f"{HITS} t(?) ORDER BY rowid", QUERY) == sorted(hits)
    for order in ("similarity", "distance DESC"):
        worst_first = db.column(f"SELECT similarity FROM t(?) ORDER BY {order}", QUERY)
        assert worst_first == sorted(score for _, score in hits)


ROWID_FILTERS = [
    "rowid != 7",
    f"rowid != {RANKING[0][0]} AND rowid IS NOT '{RANKING[1][0]}'",
    "rowid != NULL",
    "rowid IS NOT NULL",
    "rowid IS NULL",
    *[f"rowid {op} {x}" for op in ("=", "IS") for x in ("7", "7.0", "'7'", "7.5", "NULL", "0")],
    *[
        f"rowid {op} {x}"
        for op in ("<", "<=", ">", ">=")
        for x in ("300", "3.5", "'596.5'", "'x'", "x'01'", "NULL", "1e30", "-1e30", 2**63 - 1)
    ],
    "rowid BETWEEN 100 AND 104",
    "rowid BETWEEN 9 AND 3",
]
COLUMN_FILTERS = [
    "lang = 'en'",
    "lang = 'en' COLLATE NOCASE",
    "lang COLLATE RTRIM = 'en  '",
    "lang != 'en'",
    "lang > 'de'",
    "lang < 'E' COLLATE NOCASE",
    "lang IS NULL",
    "lang IS NOT NULL",
    "lang IS 'fr'",
    "lang IS NOT 'fr'",
    "lang = NULL",
    "lang LIKE 'e%'",
    "lang GLOB 'E*'",
    "body LIKE '%ab%'",
    "year = 1950",
    "year = '1950'",
    "year BETWEEN 1910 AND 1919.5 AND lang = 'de' AND rowid > 200",
    " AND ".join(f"year != {1900 + i}" for i in range(12)),
]
LIST_FILTERS = [
    "rowid IN (5, 3, '9', 11.0, 12.5, NULL, 'x', 3, 9999, 20, 21, 22, 23, 24, 25, 26, 27, 28)",
    "rowid IN (SELECT id FROM docs WHERE year < 1950) AND rowid IN (1, 2, 60, 101)",
    "rowid IN (SELECT id FROM docs WHERE 0)",
    "rowid IN (SELECT id FROM docs WHERE id % 2) AND rowid < 99",
    "lang IN ('de', 'fr', NULL)",
    "lang = 'de' OR lang = 'fr'",
    "lang COLLATE NOCASE IN ('En', 'xx')",
    "lang IN (SELECT lang FROM docs WHERE 0)",
    "year IN ('1901', 1902.0, 1903)",
    "year IN (SELECT 1900 + 3 * id FROM docs WHERE id < 30) AND lang = 'de'",
]
UNSEEN_FILTERS = ["rowid % 50 = 0", "lang NOT IN ('en', 'de')", "year = 1901 OR rowid = 9"]


def passing(db, condition):
    """The ranking, less the rows that the condition drops from an ordinary table."""
    rowids = set(db.column(f"SELECT rowid FROM docs WHERE {condition}"))
    return [hit for hit in RANKING if hit[0] in rowids]


@pytest.mark.parametrize(
    "conditions",
    [ROWID_FILTERS, COLUMN_FILTERS, pytest.param(LIST_FILTERS, marks=needs_in_lists)],
    ids=["rowid", "columns", "lists"],
)
@pytest.mark.parametrize("table", ["exact", "external", "t"])
def test_filters_apply_before_k(db, table, conditions):
    for condition in conditions:
        found = db.rows(f"{HITS} {table} WHERE ({condition}) AND body MATCH ? AND k = 6", QUERY)
        expected = passing(db, condition)
        if table == "t":
            assert len(found) == len(expected[:6]) and set(found) <= set(expected), condition
        else:
            assert found == expected[:6], condition


def test_any_filter_applies_before_limit(db):
    for condition in ROWID_FILTERS + COLUMN_FILTERS + LIST_FILTERS + UNSEEN_FILTERS:
        sql = f"{HITS} exact(?) WHERE similarity >= 0 AND ({condition}) LIMIT 6"
        assert db.rows(sql, QUERY) == passing(db, condition)[:6], condition


def test_many_filters_before_the_match(db):
    condition = " AND ".join(f"year != {1900 + i}" for i in range(40))
    sql = f"{HITS} exact WHERE {condition} AND exact MATCH ? AND k = 6"
    assert db.rows(sql, QUERY) == passing(db, condition)[:6]


@needs_in_lists
def test_a_long_list_is_not_read_again_for_each_row(db):
    ticks = []
    db.raw.set_progress_handler(lambda: bool(ticks.append(1)), 1000)
    found = db.rows(f"{HITS} t(?, 6) WHERE year IN (SELECT -id FROM docs)", QUERY)
    db.raw.set_progress_handler(None, 0)
    assert found == []
    assert 0 < 1000 * len(ticks) < len(TEXTS) ** 2 / 5


def test_plain_scans_equal_an_ordinary_table(db):
    for condition in ["1", *ROWID_FILTERS, *COLUMN_FILTERS, *LIST_FILTERS, *UNSEEN_FILTERS]:
        sql = f"SELECT rowid, lang FROM {{}} WHERE {condition} ORDER BY rowid"
        assert db.rows(sql.format("t")) == db.rows(sql.format("docs")), condition
    assert db.column("SELECT rowid FROM t ORDER BY rowid DESC LIMIT 2") == [600, 599]
    assert db.rows("SELECT count(*), min(rowid), max(rowid) FROM bare") == [(600, 1, 600)]


@pytest.mark.parametrize("rowid", [7, 7.0, "7"])
def test_a_bound_rowid_of_any_type(db, rowid):
    assert db.column("SELECT body FROM t WHERE rowid = ?", rowid) == [TEXTS[7]]
    assert db.rows(f"{HITS} t(?) WHERE rowid = ?", TEXTS[7], rowid) == [(7, 1)]


def test_recall_holds_for_one_query_alone(db):
    sql = "SELECT DISTINCT recall FROM t(?) WHERE similarity >= 0.6"
    db.run(sql, QUERY)
    usual = db.last_search()
    for recall, plan in ((0.5, "buckets"), ("1", "exact")):
        assert db.value(f"{sql} AND recall = ?", QUERY, recall) == float(recall)
        assert db.last_search()["plan"] == plan
        assert db.value(sql, QUERY) == 0.95
        assert db.last_search() == usual


def test_last_search_counts_the_work(db):
    assert Database().value("SELECT lsh_last_search()") is None
    returned = len(db.rows(f"{HITS} t(?)", QUERY))
    search = db.last_search()
    assert (search["plan"], search["buckets"]) == ("buckets", db.info("t")["bands"])
    assert returned == search["returned"] <= search["verified"] <= search["candidates"] < 100
    db.run(f"{HITS} t(?) WHERE similarity >= 0.1", QUERY)
    assert db.last_search()["plan"] == "signatures"
    db.run(f"{HITS} exact(?)", QUERY)
    assert db.last_search()["verified"] == len(TEXTS)


@pytest.mark.parametrize("table", ["t", "bare"])
def test_unverified_rows_are_those_that_share_a_bucket(db, table):
    info = db.info(table)
    keys_of = f"lsh_bands(minhash_sig({{}}), {info['bands']}, {info['rows']})"
    buckets = {}
    for rowid, key in db.rows(f"SELECT id, key FROM docs, {keys_of.format('body')}"):
        buckets.setdefault(key, set()).add(rowid)
    estimates = "rowid, similarity, jaccard(signature, ?1)"
    for query in list(TEXTS.values())[::6]:
        keys = db.column(f"SELECT key FROM {keys_of.format('?')}", query)
        found = db.rows(f"SELECT {estimates} FROM {table}(?1) WHERE verify = 0", query)
        assert sorted(row[0] for row in found) == sorted(set().union(*map(buckets.get, keys)))
        assert [row[1] for row in found] == sorted((row[2] for row in found), reverse=True)


@pytest.mark.parametrize("table", ["t", "bare"])
def test_a_signature_as_the_query_gives_estimates(db, table):
    estimates = db.rows(
        "SELECT id, jaccard(minhash_sig(?), body) FROM docs ORDER BY 2 DESC, 1", QUERY
    )
    expected = [hit for hit in estimates if hit[1] >= 0.6]
    assert db.rows(f"{HITS} {table}(minhash_sig(?)) WHERE recall = 1", QUERY) == expected
    own = f"(SELECT signature FROM {table} WHERE rowid = ?)"
    assert db.rows(f"{HITS} {table}({own}, 4)", RANKING[0][0]) == estimates[:4]


def test_a_table_without_content_gives_estimates_and_no_text(db):
    found = db.rows("SELECT rowid, similarity, body, lang FROM bare(?, 3)", QUERY)
    sql = "SELECT rowid, similarity, NULL, lang FROM t(minhash_sig(?), 3)"
    assert found == db.rows(sql, QUERY)


@pytest.mark.parametrize("query", [None, "", b"", " \n", "[]"])
def test_an_empty_query_matches_nothing(db, query):
    for rest in ("", "WHERE k = 5", "WHERE similarity >= 0", "WHERE verify = 0"):
        assert db.rows(f"{HITS} t(?) {rest}", query) == []


@pytest.mark.parametrize(
    "tables",
    [
        "docs q JOIN exact e ON exact MATCH q.body",
        "exact e JOIN docs q ON e.body MATCH q.body",
        "docs q, exact(q.body) e",
        "exact(q.body) e, docs q",
        "docs q LEFT JOIN exact(q.body) e",
        "exact q JOIN exact e ON e.body MATCH q.body",
        "docs d JOIN exact e ON d.id = e.rowid JOIN docs q ON exact MATCH q.body",
        "docs q JOIN exact e ON exact MATCH q.body JOIN docs d ON d.id = e.rowid",
    ],
)
def test_similarity_joins(db, tables):
    sql = f"SELECT q.rowid, e.rowid, e.similarity FROM {tables} WHERE q.rowid <= 5"

    def expected(hits_of):
        return sorted((q, *hit) for q in range(1, 6) for hit in hits_of(q, TRUTH.ranking(TEXTS[q])))

    assert sorted(db.rows(sql)) == expected(lambda q, hits: [h for h in hits if h[1] >= 0.6])
    if "LEFT" in tables:
        return
    assert sorted(db.rows(f"{sql} AND e.k = q.rowid")) == expected(lambda q, hits: hits[:q])
    assert sorted(db.rows(f"{sql} AND e.similarity >= q.rowid / 10.0")) == expected(
        lambda q, hits: [h for h in hits if h[1] >= q / 10]
    )
    assert sorted(db.rows(f"{sql} AND e.k = 2 AND e.rowid != q.rowid")) == expected(
        lambda q, hits: [h for h in hits if h[0] != q][:2]
    )
    assert sorted(db.rows(f"{sql} AND e.k = 2 AND e.year = q.year")) == expected(
        lambda q, hits: [h for h in hits if h[0] % 100 == q][:2]
    )


def test_a_joined_table_does_not_multiply_k(db):
    for condition in ("1", "id IN (SELECT value FROM json_each(?2))", "d.year >= 1900"):
        sql = f"SELECT id, similarity FROM docs d JOIN exact e ON id = e.rowid WHERE {condition}"
        rowids = json.dumps(list(TEXTS))
        found = db.rows(f"{sql} AND ?2 NOTNULL AND exact MATCH ?1 AND k = 4", QUERY, rowids)
        assert sorted(found) == sorted(RANKING[:4]), condition


def test_searches_in_subqueries_and_unions(db):
    best = "SELECT (SELECT rowid FROM t(d.body) WHERE rowid != d.id) FROM docs d WHERE body = ?"
    assert db.column(best, QUERY)[0] == RANKING[1][0]
    either = db.column("SELECT rowid FROM t WHERE t MATCH ? OR t MATCH ?", QUERY, TEXTS[600])
    assert sorted(either) == sorted(dict(TRUTH.within(QUERY, 0.6) + TRUTH.within(TEXTS[600], 0.6)))
