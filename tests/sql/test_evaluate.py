"""lsh_evaluate against brute force, and against the searches that it reports on."""

import pytest
from host import SqlError
from sql.planted import ONE_A_METRIC, corpus_for, create_index

ROWS = 250


def create_sample(db, family, options):
    corpus = corpus_for(family)
    create_index(db, family, options)
    db.many("INSERT INTO t(x) VALUES (?)", [(value,) for value in [*corpus.values[:ROWS], None]])
    return corpus


def evaluation(db, arguments):
    return dict(db.rows(f"SELECT key, value FROM lsh_evaluate({arguments})"))


@pytest.mark.parametrize("family", ONE_A_METRIC)
def test_recall_within_a_bound(db, family):
    radius = corpus_for(family).loose
    corpus = create_sample(db, family, f"radius={radius}, recall=0.5")
    true_matches = 2 * len(corpus.pairs_within(radius, range(ROWS + 1)))
    found = db.value("SELECT count(*) FROM t AS q JOIN t ON t.x MATCH q.x AND t.rowid != q.rowid")
    report = evaluation(db, "'t', 10000")
    assert (report["samples"], report["k"], report["target_recall"]) == (ROWS, None, 0.5)
    assert (report["true_matches"], report["found_matches"]) == (true_matches, found)
    assert report["recall"] == found / true_matches
    assert report["candidates"] >= report["verified"]
    assert report["query_ms"] > 0


def test_a_poor_layout_shows_in_the_recall(db):
    corpus = create_sample(db, "jaccard", "threshold=0.4, bands=2, rows=8")
    true_matches = 2 * len(corpus.pairs_within(0.6, range(ROWS + 1)))
    found = db.value("SELECT count(*) FROM t AS q JOIN t ON t.x MATCH q.x AND t.rowid != q.rowid")
    assert evaluation(db, f"'t', {ROWS}")["recall"] == found / true_matches


@pytest.mark.parametrize("family", ["hamming-256", "l2-projection"])
def test_recall_of_the_ten_nearest_without_a_bound(db, family):
    corpus = create_sample(db, family, "recall=0.5")
    found = 0
    for row, value in enumerate(corpus.values[:ROWS]):
        distances = corpus.distances[row, :ROWS]
        tenth = sorted(distances)[10]  # the row itself comes first
        nearest = db.column("SELECT rowid FROM t(?, 10) WHERE rowid != ?", value, row + 1)
        found += sum(distances[rowid - 1] <= tenth for rowid in nearest)
    report = evaluation(db, f"'t', {ROWS}")
    assert (report["k"], report["true_matches"], report["found_matches"]) == (10, 10 * ROWS, found)


def test_samples(db):
    create_sample(db, "hamming-64", "content=''")
    assert evaluation(db, "'t'")["samples"] == 100
    assert evaluation(db, "'t', '7'")["samples"] == 7


def test_an_empty_table_has_no_recall(db):
    db.run("CREATE VIRTUAL TABLE t USING lsh(x)")
    report = evaluation(db, "'t'")
    assert (report["samples"], report["recall"], report["candidates"]) == (0, None, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("'t', 0", "samples must be a whole number from 1 to 10000, not '0'"),
        ("'t', 10001", "samples must be"),
        ("'t', 'all'", "samples must be"),
        ("'t'", "content='' keeps no values"),
    ],
)
def test_bad_arguments(db, arguments, message):
    db.run("CREATE VIRTUAL TABLE t USING lsh(x, content='')")
    with pytest.raises(SqlError, match=message):
        evaluation(db, arguments)
