"""Each vector index, behind one shape: `build`, then `open` gives a search for each setting."""

import importlib.resources
import time

import faiss
import numpy as np
import sqlite_vec
import vectorlite_py
from report import connect


class GaveUp(Exception):
    """A build that would take far longer than the others."""


class SqliteTool:
    """A table of vectors in a database file. `settings` go from quick to thorough."""

    extension, settings, patience = None, [None], float("inf")
    insert = "INSERT INTO t(rowid, v) VALUES (?, ?)"

    def __init__(self, path, metric, rows):
        self.path, self.metric, self.rows, self.dims = path, metric, rows, rows.shape[1]

    def connect(self, mmap=False):
        db = connect(self.path)
        if self.extension:
            db.load_extension(self.extension)
        db.execute(f"PRAGMA mmap_size = {2**31 if mmap else 0}")
        return db

    def build(self):
        db, start = self.connect(), time.perf_counter()
        db.execute("BEGIN")
        db.execute(self.create())
        for first in range(0, len(self.rows), 500):
            db.executemany(
                self.insert,
                enumerate(map(np.ndarray.tobytes, self.rows[first : first + 500]), first + 1),
            )
            if time.perf_counter() - start > self.patience:
                db.close()
                raise GaveUp(f"stopped after {self.patience} s, at {first + 500:,} rows")
        db.execute("COMMIT")
        self.finish(db)
        db.close()

    def finish(self, db):
        pass

    def prepare(self, db):
        pass

    def open(self, mmap=False):
        self.db = db = self.connect(mmap)
        self.prepare(db)
        return lambda query, setting: [
            row for (row,) in db.execute(self.search, {"q": query.tobytes(), "s": setting})
        ]


class SqliteLsh(SqliteTool):
    name, settings = "sqlite-lsh", [0.5, 0.8, 0.95, 0.99]
    search = "SELECT rowid FROM t WHERE v MATCH :q AND k = 10 AND recall = :s"

    def create(self):
        return f"CREATE VIRTUAL TABLE t USING lsh(v, metric={self.metric})"


class SqliteVec(SqliteTool):
    name, extension, index = "sqlite-vec exact", sqlite_vec.loadable_path(), ""
    search = "SELECT rowid FROM t WHERE v MATCH :q AND k = 10"

    def create(self):
        return (
            f"CREATE VIRTUAL TABLE t USING vec0(v float[{self.dims}] "
            f"distance_metric={self.metric} {self.index})"
        )


class SqliteVecRescore(SqliteVec):
    name, index, settings = (
        "sqlite-vec rescore",
        "indexed by rescore(quantizer=bit, oversample=8)",
        [10, 30, 100],
    )
    search = (
        "SELECT rowid FROM (SELECT rowid, distance FROM t WHERE v MATCH :q AND k = :s) "
        "ORDER BY distance LIMIT 10"
    )


class SqliteVecDiskann(SqliteVec):
    name, index, patience = "sqlite-vec DiskANN", "indexed by diskann(neighbor_quantizer=int8)", 10


class SqliteaiVector(SqliteTool):
    name = "sqliteai-vector"
    extension = str(importlib.resources.files("sqlite_vector.binaries") / "vector")
    search = "SELECT rowid FROM vector_quantize_scan('t', 'v', :q, 10)"

    def create(self):
        return "CREATE TABLE t(id INTEGER PRIMARY KEY, v BLOB)"

    def declare(self, db):
        db.execute(
            "SELECT vector_init('t', 'v', ?)",
            (f"type=FLOAT32,dimension={self.dims},distance={self.metric}",),
        )

    def finish(self, db):
        self.declare(db)
        db.execute("SELECT vector_quantize('t', 'v')").fetchall()

    def prepare(self, db):
        self.declare(db)
        db.execute("SELECT vector_quantize_preload('t', 'v')").fetchall()


class Vectorlite(SqliteTool):
    """HNSW in memory, saved to a file of its own when the connection closes."""

    name, extension, settings = (
        "vectorlite",
        vectorlite_py.vectorlite_path(),
        [10, 16, 24, 40, 80, 160, 320],
    )
    search = "SELECT rowid FROM t WHERE knn_search(v, knn_param(:q, 10, :s))"

    def create(self):
        return (
            f"CREATE VIRTUAL TABLE t USING vectorlite(v float32[{self.dims}] {self.metric}, "
            f"hnsw(max_elements={len(self.rows)}), '{self.path}.hnsw')"
        )


class FaissIvf:
    """In memory, with the square root of the rows as cells. The cosine rows have unit length."""

    name, settings = "faiss IVF", [2, 4, 8, 16, 32, 64, 128]

    def __init__(self, path, metric, rows):
        self.path, self.rows = str(path), rows

    def build(self):
        cells = int(len(self.rows) ** 0.5)
        index = faiss.index_factory(self.rows.shape[1], f"IVF{cells},Flat")
        index.train(self.rows[: 40 * cells])
        index.add(self.rows)
        faiss.write_index(index, self.path)

    def open(self, mmap=False):
        index = faiss.read_index(self.path)

        def search(query, setting):
            index.nprobe = setting
            return (index.search(query[None], 10)[1][0] + 1).tolist()

        return search
