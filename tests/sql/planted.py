"""Values with planted near-duplicates for every metric, and their exact distances by numpy."""

from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np
from oracle import near_duplicate_texts

ROWS = 1200
FAMILIES = {
    "jaccard": "metric=jaccard, unit=word",
    "weighted_jaccard": "metric=weighted_jaccard, unit=word",
    "hamming-64": "metric=hamming",
    "hamming-256": "metric=hamming",
    "cosine-hyperplane": "metric=cosine, hash=hyperplane",
    "cosine-gaussian": "metric=cosine, planes=gaussian",
    "cosine-sign": "metric=cosine, planes=sign",
    "cosine-projection": "metric=cosine, hash=projection",
    "cosine-spectral": "metric=cosine, hash=spectral",
    "cosine-cells": "metric=cosine, hash=cells",
    "l2-cells": "metric=l2, hash=cells",
    "l2-hyperplane": "metric=l2, hash=hyperplane",
    "l2-projection": "metric=l2, hash=projection",
    "l2-spectral": "metric=l2, hash=spectral",
    "l1-projection": "metric=l1",
}
ONE_A_METRIC = [
    "jaccard",
    "weighted_jaccard",
    "hamming-256",
    "cosine-hyperplane",
    "l2-projection",
    "l1-projection",
]


@dataclass
class Corpus:
    """The value at position i has the rowid i + 1."""

    values: list
    distances: np.ndarray
    tight: float
    radius: float  # the table's own
    loose: float

    def pairs_within(self, radius, rowids=None):
        """{(a, b): distance}, among all rows or the given ones."""
        return {
            (a + 1, b + 1): float(self.distances[a, b])
            for a, b in np.argwhere(self.distances <= radius).tolist()
            if a < b and (rowids is None or (a + 1 in rowids and b + 1 in rowids))
        }


def set_distances(sets):
    columns = {element: i for i, element in enumerate(set().union(*sets))}
    holds = np.zeros((len(sets), len(columns)), np.float32)
    for row, elements in zip(holds, sets, strict=True):
        row[[columns[element] for element in elements]] = 1
    shared = (holds @ holds.T).astype(float)
    union = shared.diagonal()[:, None] + shared.diagonal() - shared
    return (union - shared) / union


def numbered_repeats(words):
    """The set whose Jaccard index is the weighted one of the words' counts."""
    return {(word, i) for word, count in Counter(words).items() for i in range(count)}


def text_corpus(to_set):
    texts = near_duplicate_texts(4, ROWS, length=20)
    return Corpus(texts, set_distances([to_set(text.split()) for text in texts]), 0.15, 0.3, 0.6)


def originals_and_noise(rng, columns):
    """For each row, its family's random point, and a noise level in [0, 1) that is often 0."""
    originals = rng.normal(size=(ROWS // 3, columns))[rng.integers(ROWS // 3, size=ROWS)]
    return originals, np.maximum(0, rng.uniform(-0.25, 1, size=(ROWS, 1)))


def bit_corpus(length):
    rng = np.random.default_rng(length)
    originals, noise = originals_and_noise(rng, length)
    bits = (originals > 0) ^ (rng.random(originals.shape) < noise / 8)
    signs = 2.0 * bits - 1
    values = [np.packbits(row).tobytes() for row in bits]
    return Corpus(values, (length - signs @ signs.T) / 2, *(length // n for n in (20, 10, 6)))


def vector_corpus(metric):
    rng = np.random.default_rng(7)
    originals, noise = originals_and_noise(rng, 24)
    # Whole numbers make the sums exact in float32, so that no pair is on both sides of a bound.
    points = np.round(100 * (originals + 0.3 * noise * rng.normal(size=originals.shape)))
    values = [point.astype("<f4").tobytes() for point in points]
    if metric == "l1":
        small = points.astype(np.int16)
        distances = sum(abs(axis[:, None] - axis) for axis in small.T.copy())
        return Corpus(values, distances.astype(float), 200, 400, 700)
    dots = points @ points.T
    squares = dots.diagonal()
    if metric == "l2":
        return Corpus(values, np.sqrt(squares[:, None] + squares - 2 * dots), 50, 100, 180)
    return Corpus(values, 1 - dots / np.sqrt(squares[:, None] * squares), 0.005, 0.02, 0.07)


@cache
def corpus_named(name):
    if name.startswith("hamming"):
        return bit_corpus(int(name.removeprefix("hamming-")))
    if name.endswith("jaccard"):
        return text_corpus(set if name == "jaccard" else numbered_repeats)
    return vector_corpus(name)


def corpus_for(family):
    return corpus_named(family if family.startswith("hamming") else family.partition("-")[0])


def create_index(db, family, options):
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(x, {FAMILIES[family]}, {options})")


def create_planted(db, family, options="content=docs"):
    """Makes the table docs(x) and the lsh table t(x) with the same rows."""
    corpus = corpus_for(family)
    db.run("CREATE TABLE docs(id INTEGER PRIMARY KEY, x)")
    db.many("INSERT INTO docs(x) VALUES (?)", [(value,) for value in corpus.values])
    create_index(db, family, f"radius={corpus.radius}, {options}")
    if "content=docs" not in options:
        db.run("INSERT INTO t(rowid, x) SELECT id, x FROM docs")
    return corpus


def found_pairs(db, where="1"):
    """{(a, b): distance} from lsh_pairs, which must give each pair once."""
    rows = db.rows(f"SELECT a, b, distance FROM lsh_pairs('t') WHERE {where}")
    pairs = {(a, b): distance for a, b, distance in rows}
    assert len(pairs) == len(rows)
    return pairs


def neighbours_in(pairs):
    neighbours = {}
    for a, b in pairs:
        neighbours.setdefault(a, set()).add(b)
        neighbours.setdefault(b, set()).add(a)
    return neighbours


def cluster_rows(groups):
    return sorted(
        (row, min(group), len(group)) for group in groups if len(group) > 1 for row in group
    )


def connected_clusters(pairs):
    """The rows of lsh_clusters for these pairs, in order of id."""
    neighbours, groups = neighbours_in(pairs), []
    while neighbours:
        group, waiting = set(), {min(neighbours)}
        while waiting:
            group |= waiting
            waiting = set().union(*map(neighbours.pop, waiting)) - group
        groups.append(group)
    return cluster_rows(groups)


def leader_clusters(pairs):
    """In order of rowid, each row that is still free takes its free matches."""
    neighbours, taken, groups = neighbours_in(pairs), set(), []
    for row in sorted(neighbours):
        if row not in taken:
            groups.append({row} | neighbours[row] - taken)
            taken |= groups[-1]
    return cluster_rows(groups)


def found_clusters(db, linkage, where="1"):
    return sorted(
        db.rows(f"SELECT * FROM lsh_clusters('t') WHERE linkage = ? AND {where}", linkage)
    )


def work_of(db, sql):
    """The statement's rows, and how often it called the progress handler."""
    calls = 0

    def count():
        nonlocal calls
        calls += 1
        return False

    db.raw.set_progress_handler(count, 50)
    try:
        return db.rows(sql), calls
    finally:
        db.raw.set_progress_handler(None, 0)
