"""Average clusters against brute force: the whole matrix of means, best pair first."""

import random

import numpy as np
import oracle
import pytest
from sql.planted import (
    ONE_A_METRIC,
    cluster_rows,
    corpus_for,
    create_index,
    found_clusters,
    found_pairs,
    set_distances,
    work_of,
)
from sql.safety import refusal

ROWS = 300


def average_clusters(closeness, least, values=None):
    """Equal values start as one cluster. Of means that tie, the lowest rowids go first."""
    sums, sizes = np.array(closeness, float), np.ones(len(closeness))
    groups = {row: {row + 1} for row in range(len(sums))}
    np.fill_diagonal(sums, -np.inf)

    def merge(a, b):
        sums[a] = sums[:, a] = sums[a] + sums[b]
        sums[b] = sums[:, b] = -np.inf
        sizes[a] += sizes[b]
        groups[a] |= groups.pop(b)

    for row, value in enumerate(values or []):
        if values.index(value) < row:
            merge(values.index(value), row)
    while True:
        means = sums / sizes / sizes[:, None]
        best = means.max()
        if best < least - 1e-12:
            return cluster_rows(groups.values())
        merge(*divmod(int(np.argmax(means >= best - 1e-12)), len(sums)))


def fill(db, values):
    """Backwards, so that the order of writing is not that of the rowids."""
    db.many("INSERT INTO t(rowid, x) VALUES (?, ?)", [*enumerate(values, 1)][::-1])


def create_words(db, texts, options="recall=1"):
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(x, unit=word, {options})")
    fill(db, texts)


def overlapping_texts(seed, count, words):
    rng = random.Random(seed)
    return [" ".join(map(str, rng.sample(range(words), rng.randint(2, 5)))) for _ in range(count)]


def test_a_chain_breaks_where_the_mean_falls(db):
    create_words(db, ["a b c d", "b c d e", "c d e f", "d e f g", "e f g h", None, "", "z"])
    clusters = "SELECT cluster FROM lsh_clusters('t', ?, 'Average')"
    assert db.column(clusters, 0.5) == [1, 1, 3, 3]
    assert db.column(clusters, (0.6 + 1 / 3) / 2) == [1, 1, 3, 3, 3]
    assert db.column(clusters, 0.61) == []


@pytest.mark.parametrize("family", ONE_A_METRIC)
def test_every_metric_by_distance_and_by_similarity(db, family):
    corpus = corpus_for(family)
    values, distances = corpus.values[:ROWS], corpus.distances[:ROWS, :ROWS]
    create_index(db, family, f"radius={corpus.radius}, recall=1, tail=64")
    fill(db, values)
    assert found_clusters(db, "average") == average_clusters(-distances, -corpus.radius, values)
    # So far out that nearly all rows are connected.
    far = float(np.quantile(distances, 0.03)) * 1.0001
    found = found_clusters(db, "average", f"distance <= {far}")
    assert found == average_clusters(-distances, -far, values)
    assert found != found_clusters(db, "connected", f"distance <= {far}")
    similar = {"l": lambda d: 1 / (1 + d), "h": lambda d: 1 - d / 256}.get(
        family[0], lambda d: 1 - d
    )
    assert found_clusters(db, "average", f"threshold = {similar(far)}") == average_clusters(
        similar(distances), similar(far), values
    )


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 60))]
)
def test_many_ties_and_copies(db, seed):
    texts = overlapping_texts(seed, 150, 7 + 5 * (seed % 4))
    create_words(db, texts, "recall=1, tail=16")
    similarities = 1 - set_distances([set(text.split()) for text in texts])
    for threshold in (0.1, 0.25, 0.4, 0.5, 1):
        expected = average_clusters(similarities, threshold, texts)
        assert found_clusters(db, "average", f"threshold = {threshold}") == expected


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 12))]
)
def test_more_pairs_than_the_cache_holds(db, seed):
    rng = random.Random(seed)
    values = [rng.getrandbits(12 + 4 * (seed % 3)) for _ in range(500)]
    db.run("CREATE VIRTUAL TABLE t USING lsh(x, metric=hamming, recall=1, cache=1)")
    fill(db, values)
    radius = 6 + 2 * (seed % 3)
    distances = np.array([[(a ^ b).bit_count() for a in values] for b in values])
    assert (distances <= radius).sum() / 2 > 2 * 2**20 / 32
    expected = average_clusters(-distances, -radius, values)
    assert found_clusters(db, "average", f"distance <= {radius}") == expected


@pytest.mark.parametrize("metric", ["tfidf", "containment"])
@pytest.mark.parametrize("cache", [pytest.param(1, marks=pytest.mark.slow), 256])
def test_the_exact_metrics(db, metric, cache):
    """At the lowest threshold, a cache of 1 MB does not hold all the pairs."""
    names = [f"{name} Co" for name in oracle.company_names(3, 400 if cache == 1 else 200)]
    sets = [oracle.shingles(name, **oracle.TFIDF_OPTIONS) for name in names]
    measure = oracle.tfidf_learned_from(sets) if metric == "tfidf" else oracle.overlap
    similarities = np.zeros((len(sets), len(sets)))
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(x, metric={metric}, unit=padded, cache={cache})")
    fill(db, names)
    db.run("INSERT INTO t(t) VALUES ('rebuild')")
    # Stored weights are rounded, which could reorder two means.
    for a, b, similarity in db.rows("SELECT a, b, similarity FROM lsh_pairs('t', 1e-9)"):
        similarities[a - 1, b - 1] = similarities[b - 1, a - 1] = similarity
    assert similarities[0, 1:] == pytest.approx([measure(sets[0], s) for s in sets[1:]], abs=1e-3)
    for threshold in (0.02, 0.3, 0.6):
        expected = average_clusters(similarities, threshold, sets)
        assert found_clusters(db, "average", f"threshold = {threshold}") == expected


@pytest.mark.parametrize("metric", ["tfidf", "containment"])
def test_long_rows_that_share_stretches_of_words(db, metric):
    """Some are copies, and one has been deleted."""
    rng = random.Random(9)
    phrases = [[f"p{i}w{j}" for j in range(rng.choice([1, 20, 70]))] for i in range(30)]
    rows = [rng.sample(phrases, rng.choice([2, 8, 14])) for _ in range(90)]
    texts = [
        " ".join(word for phrase in row for word in phrase[rng.randrange(2) :]) for row in rows
    ]
    texts = [f"{text} only{i}" for i, text in enumerate(texts)]
    texts += texts[:10]
    create_words(db, [*texts, texts[20]], f"metric={metric}, shingle=1")
    db.run("DELETE FROM t WHERE rowid = ?", len(texts) + 1)
    similarities = np.zeros((len(texts), len(texts)))
    for a, b, similarity in db.rows("SELECT a, b, similarity FROM lsh_pairs('t', 1e-9)"):
        similarities[a - 1, b - 1] = similarities[b - 1, a - 1] = similarity
    for threshold in (0.2, 0.45, 0.7):
        expected = average_clusters(similarities, threshold, texts)
        assert found_clusters(db, "average", f"threshold = {threshold}") == expected


def test_containment_needs_the_values(db):
    create_words(db, ["a b c", "a b c d"], "metric=containment, content=''")
    assert "keeps no values" in str(refusal(db, "SELECT * FROM lsh_clusters('t', 0.5, 'average')"))


def test_a_strict_bound_excludes_a_mean_that_meets_it(db):
    db.run("CREATE VIRTUAL TABLE t USING lsh(x, metric=l1, recall=1)")
    fill(db, ["[1]", "[3]", "[5]"])
    assert len(found_clusters(db, "average", "distance <= 3")) == 3
    assert len(found_clusters(db, "average", "distance < 3")) == 2


def test_without_values_the_estimates_are_averaged(db):
    texts = overlapping_texts(5, 100, 20)
    create_words(db, texts, "recall=1, content=''")
    similarities = np.zeros((len(texts), len(texts)))
    for (a, b), distance in found_pairs(db, "distance <= 1").items():
        similarities[a - 1, b - 1] = similarities[b - 1, a - 1] = 1 - distance
    expected = average_clusters(similarities, 0.3, [set(text.split()) for text in texts])
    assert found_clusters(db, "average", "threshold = 0.3") == expected


def test_keys_and_logged_changes(db):
    db.script(
        "CREATE TABLE docs(code TEXT PRIMARY KEY, x) WITHOUT ROWID;"
        "INSERT INTO docs VALUES ('m', 'a b c d'), ('z', 'c d e f g'), ('gone', 'a b c d');"
        "CREATE VIRTUAL TABLE t USING lsh(x, content=docs, sync=log, unit=word, recall=1);"
        "INSERT INTO docs VALUES ('b', 'a b c d e'); DELETE FROM docs WHERE code = 'gone'"
    )
    assert found_clusters(db, "average", "threshold = 0.4") == [("b", "b", 2), ("m", "b", 2)]


def test_copies_count_in_the_mean_but_cost_no_scoring(db):
    create_words(db, ["a b c d"] * 20_000 + ["a b c d e", "a b c d e f g"], "threshold=0.6")
    rows, work = work_of(db, "SELECT DISTINCT size FROM lsh_clusters('t', 0.6, 'average')")
    assert rows == [(20_001,)]
    assert work < 2 * work_of(db, "SELECT DISTINCT size FROM lsh_clusters('t')")[1]


def test_one_long_chain_costs_about_as_much_as_its_pairs(db):
    create_words(db, [" ".join(map(str, range(i, i + 9))) for i in range(4000)], "threshold=0.6")
    count = "SELECT count(*), max(size) FROM lsh_clusters('t', 0.6, '{}')"
    ((_, largest),), joining = work_of(db, count.format("connected"))
    rows, averaging = work_of(db, count.format("average"))
    assert largest > 1000 and rows == [(4000, 4)]
    assert averaging < 4 * joining
