"""Crowds of copies must not take quadratic work, which is counted in progress-handler calls."""

import pytest
from host import Database
from sql.planted import work_of

SENTENCE = "'a long notice that went out to each customer with only one word changed in it: '"
CROWDS = {
    "copies": (SENTENCE, "unit=word"),
    "one word differs": (f"{SENTENCE} || i", "unit=word, threshold=0.8"),
    "one bit differs": ("1 << i % 64", "metric=hamming, radius=2"),
    "one component differs": ("printf('[1e6, 2e6, 3e6, %d]', i)", "metric=cosine, threshold=0.99"),
    "the same under hyperplanes": (
        "printf('[1e6, 2e6, 3e6, %d]', i)",
        "metric=cosine, threshold=0.99, hash=hyperplane",
    ),
}


def crowd_work(crowd, rows):
    value, options = CROWDS[crowd]
    db = Database()
    db.script(
        f"""CREATE TABLE docs AS
              WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT {rows})
              SELECT {value} AS x FROM n;
            CREATE VIRTUAL TABLE t USING lsh(x, content=docs, {options})"""
    )
    work = {}
    for linkage in "connected", "leader":
        summary, work[linkage] = work_of(
            db,
            "SELECT count(*), max(cluster), min(size) FROM lsh_clusters('t') "
            f"WHERE linkage = '{linkage}' AND size > {rows} * 0.9",
        )
        ((count, cluster, size),) = summary
        assert (cluster, size) == (1, count)
        assert count == rows or linkage == "leader"
    pairs, work["ten pairs"] = work_of(db, "SELECT a, b FROM lsh_pairs('t') LIMIT 10")
    assert len(set(pairs)) == 10
    db.close()
    return work


@pytest.mark.parametrize(
    ("crowd", "rows"),
    [
        ("copies", 100_000),
        ("one word differs", 100_000),
        ("one bit differs", 10_000),
        ("one component differs", 10_000),
        ("the same under hyperplanes", 10_000),
    ],
)
@pytest.mark.measures
def test_ten_times_the_rows_take_about_ten_times_the_work(crowd, rows):
    small, large = crowd_work(crowd, rows // 10), crowd_work(crowd, rows)
    for query, work in large.items():
        assert work < 20 * (small[query] + 1), query
    assert large["ten pairs"] < large["connected"]


def test_limit_stops_the_join_early(db):
    db.script(
        """CREATE VIRTUAL TABLE t USING lsh(x, unit=word, threshold=0.7);
           WITH n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 5000)
           INSERT INTO t SELECT replace('a# b# c# d# e# f# g# h# i# ', '#', i / 5) || i FROM n"""
    )
    (count,), whole = work_of(db, "SELECT count(*) FROM lsh_pairs('t')")
    first, start = work_of(db, "SELECT a, b FROM lsh_pairs('t') LIMIT 10")
    assert count[0] >= 0.95 * 10_000
    assert len(first) == 10
    assert start < whole / 20
