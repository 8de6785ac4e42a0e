"""Seeded vectors, tables that hold them, and the brute-force answers to hold searches against."""

import io
import math

import numpy as np

METRICS = ["cosine", "l2", "l1"]
SHAPES = ["clustered", "uniform", "positive", "plane"]
FAMILIES = [
    *[
        (metric, kind)
        for metric in METRICS[:2]
        for kind in ("hyperplane", "projection", "spectral", "cells")
    ],
    ("l1", "projection"),
]


def saved(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def blob(vector):
    return np.asarray(vector, dtype="<f4").tobytes()


def draw(shape, count, seed=0, dims=24):
    """Rows and queries are cut from one draw, so that they share a distribution."""
    random = np.random.default_rng(seed)
    if shape == "clustered":
        centres = random.normal(size=(40, dims))
        spreads = random.uniform(0.05, 0.4, size=(40, 1))
        members = random.integers(40, size=count)
        points = centres[members] + spreads[members] * random.normal(size=(count, dims))
    elif shape == "uniform":
        points = random.uniform(-1, 1, size=(count, dims))
    elif shape == "positive":  # a narrow cone, far from the origin
        points = 20 + random.exponential(size=(count, 6)) @ random.uniform(size=(6, dims))
    else:
        assert shape == "plane"
        points = random.uniform((-3, 1), (5, 4), size=(count, 2))
    return points.astype("<f4")


def distances(metric, rows, query):
    rows, query = np.asarray(rows, dtype=float), np.asarray(query, dtype=float)
    if metric == "cosine":
        return 1 - (rows * query).sum(-1) / np.linalg.norm(rows, axis=-1) / np.linalg.norm(query)
    return np.linalg.norm(rows - query, ord=1 if metric == "l1" else 2, axis=-1)


def insert(db, table, rows, first=0):
    db.many(
        f"INSERT INTO {table}(rowid, v) VALUES (?, ?)",
        [(rowid, blob(row)) for rowid, row in enumerate(rows, first)],
    )


def build(db, rows, options):
    """Indexes the table `items` as `t`. A rowid is a position in `rows`."""
    db.run("CREATE TABLE items(id INTEGER PRIMARY KEY, v)")
    insert(db, "items", rows)
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, content=items, {options})")


def nearest(db, query, k=10):
    return db.column("SELECT rowid FROM t WHERE v MATCH ? AND k = ?", blob(query), k)


class Truth:
    """The distance from every query to every row, and the recall of `t` measured against it."""

    def __init__(self, metric, rows, queries):
        self.queries = queries
        rows = rows.astype(float)
        self.distances = np.array([distances(metric, rows, query) for query in queries])
        self.sorted = np.sort(self.distances)

    def search(self, db, clause, bounds, parameters):
        """Returns how many rows within each query's bound were found, and how many there are."""
        found = wanted = 0
        for query, truth, bound, parameter in zip(
            self.queries, self.distances, bounds, parameters, strict=True
        ):
            hits = db.rows(
                f"SELECT rowid, distance FROM t WHERE v MATCH ? AND {clause}",
                blob(query),
                parameter,
            )
            rowids, scores = np.array(hits).reshape(-1, 2).T
            exact = truth[rowids.astype(int)]
            assert len(set(rowids)) == len(rowids)
            assert (np.diff(scores) >= 0).all()
            assert (abs(scores - exact) <= 1e-13 + 1e-9 * exact).all()
            if clause.startswith("k"):
                assert len(hits) == parameter
                wanted += parameter
            else:
                assert (exact <= bound).all()
                wanted += int((truth <= bound).sum())
            found += int((exact <= bound).sum())
        return found, wanted

    def by_count(self, db, recall, k=10):
        bounds = self.sorted[:, k - 1]
        return self.search(db, f"k = ? AND recall = {recall}", bounds, [k] * len(bounds))

    def by_radius(self, db, recall, k=10):
        """Each radius takes in about k rows. In many dimensions, those lie right at the bound."""
        bounds = self.sorted[:, k - 1 : k + 1].mean(axis=1)
        return self.search(db, f"distance <= ? AND recall = {recall}", bounds, bounds.tolist())

    def check(self, db, recall=0.95):
        assert_recall(*self.by_count(db, recall), recall)
        assert_recall(*self.by_radius(db, recall), recall)


def assert_recall(found, wanted, recall):
    assert wanted >= 100
    assert found >= recall * wanted, f"found {found} of {wanted}, at recall = {recall}"


def assert_recall_at_bound(found, wanted, recall):
    """Where every row is as far as it may be, the promise is a chance: allow for bad luck."""
    expected_misses = wanted * (1 - recall)
    assert wanted - found <= expected_misses + 3 * math.sqrt(expected_misses) + 1


def assert_rate(agreed, trials, chance):
    """Within four standard deviations, which a true rate leaves once in 16,000 times."""
    margin = 4 * math.sqrt(chance * (1 - chance) / trials)
    assert abs(agreed / trials - chance) <= margin + 1e-12, f"{agreed / trials} against {chance}"
