"""Searches and joins of tfidf and containment tables, against brute force."""

import random
from contextlib import closing
from itertools import combinations

import oracle
import pytest
from host import Database, SqlError

CLOSE = 2e-4  # tfidf's weights are rounded


class Table:
    """Rows in several runs and a tail, with some deleted, and what they should score."""

    def __init__(self, metric, count, seed=1):
        self.rng = rng = random.Random(seed)
        self.db, self.metric = Database(), metric
        self.options = oracle.TFIDF_OPTIONS if metric == "tfidf" else {"shingle": 3}
        first, later = count * 3 // 4, count // 20
        self.texts = dict(enumerate(oracle.company_names(seed, count), 1))
        self.texts |= dict.fromkeys(rng.sample(range(1, count), 5), "")
        rows = list(self.texts.items())
        self.sets = {rowid: oracle.shingles(text, **self.options) for rowid, text in rows}
        self.db.run("CREATE TABLE docs(id INTEGER PRIMARY KEY, name, tag AS (id % 50))")
        self.db.many("INSERT INTO docs VALUES (?, ?)", rows[:first])
        self.db.run(
            f"CREATE VIRTUAL TABLE t USING lsh(name, tag UNINDEXED, content=docs, metric={metric},"
            f" tail={1024 if count > 2000 else 8}{', unit=char' * (metric != 'tfidf')})"
        )
        learned = oracle.tfidf_learned_from([self.sets[rowid] for rowid, _ in rows[:first]])
        self.measure = learned if metric == "tfidf" else oracle.containment
        self.pair_measure = learned if metric == "tfidf" else oracle.overlap
        for batch in (rows[first + later : -5], rows[first : first + later], rows[-5:]):
            self.db.many("INSERT INTO docs VALUES (?, ?)", batch)
        gone = rng.sample(range(1, count - 5), 3)
        self.db.many("DELETE FROM docs WHERE id = ?", zip(gone))
        self.sets = {rowid: each for rowid, each in self.sets.items() if each and rowid not in gone}

    def close(self):
        self.db.close()

    def queries(self, count):
        names = self.rng.sample([self.texts[rowid] for rowid in self.sets], count)
        return [*(name[:3] + name[4:] for name in names), "Ltd", "ba", "a", "qqq", " ".join(names)]

    def scores(self, query):
        asked = oracle.shingles(query, **self.options)
        return {rowid: self.measure(asked, each) for rowid, each in self.sets.items()}


@pytest.fixture(scope="module", params=["tfidf", "containment"])
def large(request):
    """Its first run has several windows, and its lists several blocks."""
    with closing(Table(request.param, 12_000)) as table:
        table.truths = {query: table.scores(query) for query in table.queries(6)}
        yield table


@pytest.fixture(scope="module", params=["tfidf", "containment"])
def small(request):
    with closing(Table(request.param, 500)) as table:
        table.truth = {
            (a, b): table.pair_measure(table.sets[a], table.sets[b])
            for a, b in combinations(table.sets, 2)
        }
        yield table


def assert_best_first(found, truth, count):
    assert len(found) == min(count, len(truth))
    assert found == sorted(found, key=lambda hit: (-hit[1], hit[0]))
    assert dict(found) == pytest.approx({rowid: truth[rowid] for rowid, _ in found}, abs=CLOSE)
    ranked = sorted(truth, key=lambda rowid: (-truth[rowid], rowid))[:count]
    assert [score for _, score in found] == pytest.approx([truth[r] for r in ranked], abs=CLOSE)
    if found:  # of the rows that tie for the last place, the lowest are taken
        last, kept = found[-1][0], dict(found)
        assert all(rowid in kept for rowid in truth if rowid < last and truth[rowid] == truth[last])


@pytest.mark.parametrize("k", [1, 10, 300])
def test_the_k_nearest_need_no_threshold(large, k):
    for query, truth in large.truths.items():
        assert_best_first(
            large.db.rows("SELECT rowid, similarity FROM t(?, ?)", query, k), truth, k
        )
        assert large.db.last_search()["verified"] == 0


@pytest.mark.parametrize("least", [0.15, 0.5, 1])
def test_a_bound_gives_every_row_within_it(large, least):
    for query, truth in large.truths.items():
        found = large.db.rows(
            "SELECT rowid, similarity FROM t(?) WHERE similarity >= ?", query, least
        )
        margin = CLOSE * (large.metric == "tfidf" and least < 1)
        assert sum(s >= least + margin for s in truth.values()) <= len(found)
        assert len(found) <= sum(s >= least - margin for s in truth.values())
        assert_best_first(found, truth, len(found))


@pytest.mark.parametrize(
    ("term", "passes"),
    [
        ("tag = 7", lambda rowid, score: rowid % 50 == 7),
        ("rowid IN (3, 4000, 9100, 11000, 11999)", lambda r, s: r in (3, 4000, 9100, 11000, 11999)),
        ("similarity < 0.3001", lambda rowid, score: score < 0.3001),
        ("verify = 0", lambda rowid, score: score > 0),
    ],
)
def test_k_counts_the_rows_that_pass(large, term, passes):
    for query, truth in large.truths.items():
        sql = f"SELECT rowid, similarity FROM t(?, 8) WHERE {term} ORDER BY distance, rowid"
        found = large.db.rows(sql, query)
        assert_best_first(found, {r: s for r, s in truth.items() if passes(r, s)}, 8)


def test_a_limit_reads_on_into_rows_that_share_nothing(large):
    query, truth = next(iter(large.truths.items()))
    sql = "SELECT rowid, similarity FROM t(?) WHERE similarity >= 0 ORDER BY distance LIMIT ?"
    for count in (5, 20_000):
        assert_best_first(large.db.rows(sql, query, count), truth, count)


def test_merging_changes_no_answer(large):
    def answers():
        return [large.db.rows("SELECT rowid, similarity FROM t(?, 40)", q) for q in large.truths]

    before = answers()
    assert large.db.info("t")["runs"] > 2
    large.db.script("BEGIN; INSERT INTO t(t) VALUES ('optimize')")
    assert (large.db.value("SELECT lsh_check('t')"), answers()) == ("ok", before)
    large.db.run("ROLLBACK")


@pytest.mark.parametrize("threshold", [0.2, 0.6, 0.9, 1])
def test_pairs_are_all_there_and_come_once(small, threshold):
    pairs = small.db.rows("SELECT a, b, similarity FROM lsh_pairs('t', ?)", threshold)
    found = {(min(a, b), max(a, b)): score for a, b, score in pairs}
    margin = CLOSE * (small.metric == "tfidf" and threshold < 1)
    assert len(found) == len(pairs) > 0
    assert found == pytest.approx({pair: small.truth[pair] for pair in found}, abs=CLOSE)
    assert {pair for pair, s in small.truth.items() if s >= threshold + margin} <= found.keys()
    assert min(found.values()) >= threshold
    size = {rowid: len(each) * (small.metric != "tfidf") for rowid, each in small.sets.items()}
    assert all((size[a], a) < (size[b], b) for a, b, _ in pairs)


def test_a_distance_of_one_pairs_every_row(small):
    sql = "SELECT count(*), sum(similarity) FROM lsh_pairs('t') WHERE distance BETWEEN 0.5001 AND 1"
    far = [score for score in small.truth.values() if 1 - score >= 0.5001]
    assert small.db.rows(sql) == [(len(far), pytest.approx(sum(far), rel=CLOSE))]
    sizes = small.db.column("SELECT size FROM lsh_clusters('t') WHERE distance <= 1")
    assert sizes == [len(small.sets)] * len(small.sets)


def test_a_pair_scores_as_its_search_does(small):
    sql = """SELECT p.similarity, t.similarity FROM lsh_pairs('t', 0.7) p JOIN docs ON docs.id = p.a
        JOIN t ON t MATCH docs.name AND t.rowid = p.b AND t.similarity > 0.5"""
    scores = small.db.rows(sql)
    assert len(scores) == small.db.value("SELECT count(*) FROM lsh_pairs('t', 0.7)")
    assert all(a == b for a, b in scores)


def test_clusters_follow_from_the_pairs(small):
    neighbours = {}
    for a, b in small.db.rows("SELECT a, b FROM lsh_pairs('t', 0.65)"):
        neighbours.setdefault(a, set()).add(b)
        neighbours.setdefault(b, set()).add(a)
    connected, leaders = {}, {}
    for first in sorted(neighbours):
        reached = [first]
        while reached:
            if (row := reached.pop()) not in connected:
                connected[row] = first
                reached += neighbours[row]
        if first not in leaders:
            leaders |= dict.fromkeys({first} | (neighbours[first] - leaders.keys()), first)
    sql = "SELECT id, cluster FROM lsh_clusters('t', 0.65, ?)"
    assert dict(small.db.rows(sql, "connected")) == connected
    followed = {leader for row, leader in leaders.items() if row != leader}
    assert dict(small.db.rows(sql, "leader")) == {r: c for r, c in leaders.items() if c in followed}


@pytest.mark.parametrize("job", ["lsh_pairs('t', 0.8)", "lsh_clusters('t', 0.8)"])
def test_threads_change_nothing(large, job):
    sql = f"SELECT * FROM {job} LIMIT 20000"
    alone = large.db.rows(sql)
    large.db.run("PRAGMA threads = 2")
    assert large.db.rows(sql) == alone != []
    large.db.run("PRAGMA threads = 0")


def test_the_largest_bucket_is_the_commonest_shingle(small):
    every = [shingle for each in small.sets.values() for shingle in each]
    assert small.db.info("t")["largest_bucket"] == max(map(every.count, set(every)))
    assert dict(small.db.rows("SELECT * FROM lsh_evaluate('t', 20)"))["recall"] == 1


@pytest.mark.parametrize("metric", ["tfidf", "containment, unit=padded"])
def test_a_shingle_that_every_row_has_is_hardly_read(db, metric):
    names = [f"{name} Limited" for name in oracle.company_names(2, 30_000)]
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(name, metric={metric})")
    db.many("INSERT INTO t(name) VALUES (?)", zip(names))
    for query in ("Limited", "Zuzuzu Limited"):
        assert len(db.rows("SELECT 1 FROM t(?, 3)", query)) == 3
        assert db.last_search()["candidates"] < len(names) / 3


def test_a_passage_is_found_in_long_texts_as_a_scan_finds_it(db):
    rng = random.Random(3)
    texts = [*oracle.near_duplicate_texts(3, 30, 1500), *oracle.near_duplicate_texts(4, 1, 70_000)]
    db.run("CREATE VIRTUAL TABLE t USING lsh(body, metric=containment)")
    for text in texts:
        db.run("INSERT INTO t(body) VALUES (?)", text)
    scan = """SELECT rowid, containment(?, body, 'unit=word, shingle=3') AS score FROM t
        WHERE score >= 0.5 ORDER BY score DESC, rowid"""
    for text in (*rng.sample(texts, 4), texts[-1]):
        start = rng.randrange(900)
        words = text.split()[start : start + 30]
        passage = " ".join("changed" if i % 12 == 11 else word for i, word in enumerate(words))
        assert (
            db.rows("SELECT rowid, similarity FROM t(?)", passage) == db.rows(scan, passage) != []
        )
    assert db.rows("SELECT rowid, similarity FROM t(?)", texts[-1]) == [(31, 1)]
    assert db.value("SELECT lsh_check('t')") == "ok"


def test_a_short_word_finds_the_long_name_first(db):
    db.run("CREATE VIRTUAL TABLE t USING lsh(name, metric=containment, unit=char, shingle=3)")
    db.run(
        "INSERT INTO t(name) VALUES ('warden'), ('org.example.north-county/garden-planning-tools')"
    )
    assert db.rows("SELECT rowid, similarity FROM t('garden')") == [(2, 1), (1, 0.75)]


@pytest.mark.parametrize("options", ["tfidf", "containment", "containment, content=''"])
def test_an_update_of_another_column_leaves_the_set_alone(db, options):
    db.script(f"""CREATE VIRTUAL TABLE t USING lsh(body, tag UNINDEXED, metric={options}, tail=1);
        INSERT INTO t(body) VALUES ('one two three'), ('One  two three'), ('four');
        UPDATE t SET tag = 1 WHERE rowid = 1;
        UPDATE t SET tag = new.tag FROM (SELECT 2 AS tag) AS new WHERE t.rowid = new.tag""")
    assert db.rows("SELECT tag, similarity FROM t('one two three')") == [(1, 1), (2, 1)]
    assert db.column("SELECT count(*) FROM t GROUP BY signature ORDER BY 1") == [1, 2]


def test_seven_of_ten_meets_both_bounds(db):
    db.run("CREATE VIRTUAL TABLE t USING lsh(items, metric=containment, threshold=0.7)")
    db.run("INSERT INTO t(items) VALUES ('[1, 2, 3, 4, 5, 6, 7, 20, 21, 22, 23]')")
    query = str(list(range(1, 11)))
    assert db.rows("SELECT similarity, distance FROM t(?)", query) == [(0.7, 0.3)]
    assert db.column("SELECT rowid FROM t(?) WHERE distance <= 0.3", query) == [1]


@pytest.mark.parametrize("metric", ["tfidf", "containment"])
def test_equal_values_score_one_and_empty_ones_nothing(db, metric):
    values = ["hi", "é", "😀😀🎉", "東京都の図書館", "x" * 300, "[1, 2]", 12.5]
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(name, metric={metric})")
    db.many("INSERT INTO t(name) VALUES (?)", zip([None, "", " ", *values, *values]))
    for rowid, value in enumerate(values, 4):
        found = db.rows("SELECT rowid, similarity, distance FROM t(?)", value)
        assert found == [(rowid, 1, 0), (rowid + len(values), 1, 0)]
    assert db.column("SELECT rowid FROM t('ok', 99)") == list(range(4, 18))
    assert db.rows("SELECT 1 FROM t(' ', 5)") == []
    assert db.column("SELECT b - a FROM lsh_pairs('t')") == [len(values)] * len(values)


@pytest.mark.parametrize("metric", ["tfidf", "containment, unit=char"])
def test_many_copies_of_a_row_stay_cheap(db, metric):
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(name, metric={metric})")
    db.many("INSERT INTO t(name) VALUES (?)", [("Acme Trading Ltd",)] * 40_000)
    assert db.column("SELECT rowid FROM t('Acme Tradin', 3)") == [1, 2, 3]
    assert db.last_search()["candidates"] < 10_000
    assert db.rows("SELECT DISTINCT cluster, size FROM lsh_clusters('t')") == [(1, 40_000)]
    assert len(db.rows("SELECT 1 FROM lsh_pairs('t') LIMIT 10")) == 10


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("CREATE VIRTUAL TABLE u USING lsh(a, metric=tfidf, hashes=64)", "hashes does not apply"),
        ("CREATE VIRTUAL TABLE u USING lsh(a, metric=containment, seed=2)", "seed does not apply"),
        ("CREATE VIRTUAL TABLE u USING lsh(a, metric=tfidf, content='')", "learns from the values"),
        ("SELECT jaccard(signature, 'a b c') FROM t", "can only be compared with ="),
        ("SELECT * FROM t((SELECT signature FROM t))", "no use for a signature"),
        ("SELECT * FROM t(minhash_sig('some text'))", "no use for a signature"),
        ("INSERT INTO t(body) VALUES (minhash_sig('some text'))", "no use for a signature"),
        ("SELECT minhash_sig('a', 'metric=tfidf')", "have no signatures"),
        ("SELECT * FROM lsh_tune(0.5, 'metric=containment')", "nothing to tune"),
        ("INSERT INTO t(t) VALUES ('train')", "applies only to"),
        ("UPDATE t SET rowid = 9 WHERE rowid = 1", "set the value too"),
        ("SELECT * FROM lsh_clusters('t', 0.5, 'leader')", "keeps no values"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(db, sql, words):
    db.run("CREATE VIRTUAL TABLE t USING lsh(body, metric=containment, content='')")
    db.run("INSERT INTO t(body) VALUES ('a b c'), ('a b c d'), ('a b c e')")
    with pytest.raises(SqlError, match=words):
        db.rows(sql)
    assert db.rows("SELECT rowid, similarity FROM t('a b c d')") == [(2, 1), (1, 0.5), (3, 0.5)]


@pytest.mark.parametrize("words", [500, 100_000])
def test_a_large_batch_is_sealed_alike_with_few_tokens_or_many(db, words):
    rng = random.Random(8)
    rows = [set(rng.sample(range(words), rng.choice([3, 40, 400]))) for _ in range(600)]
    rows.append(set(range(0, words, 7)))
    db.run("CREATE TABLE docs(body)")
    db.many("INSERT INTO docs VALUES (?)", [(str(sorted(row)),) for row in rows])
    db.run("CREATE VIRTUAL TABLE t USING lsh(body, content=docs, metric=containment)")
    for query in (rows[0] | rows[1], rows[-1]):
        found = db.rows("SELECT rowid, similarity FROM t(?) WHERE similarity > 0", str(list(query)))
        truth = {i: len(query & row) / len(query) for i, row in enumerate(rows, 1) if query & row}
        assert dict(found) == pytest.approx(truth)
