"""Crowds: many rows that share a template, on which a join could take quadratic time."""

import random
import sqlite3
import string
import time
from contextlib import suppress
from functools import partial

import numpy as np
from measuring import connect, create_seconds, timed
from report import Report

LETTER = (
    "Dear customer, we are writing to let you know that the terms of your account will change on "
    "the first day of next month. Please read the enclosed leaflet with great care."
)


def vocabulary(rng, size):
    return ["".join(rng.choices(string.ascii_lowercase, k=rng.randint(3, 7))) for _ in range(size)]


def letters(added, rows, words=20_000, templates=1):
    """Templates of 170 characters, each row with random words added."""
    rng = random.Random(1)
    known = vocabulary(rng, words)
    forms = [LETTER] + [" ".join(rng.choices(known, k=40))[:170] for _ in range(templates - 1)]
    return [" ".join([rng.choice(forms), *rng.choices(known, k=added)]) for _ in range(rows)]


def many_letters(rows):
    return letters(6, rows, templates=rows // 200)


def log_lines(rows):
    rng = random.Random(2)
    events = [
        "INFO http.server accepted a connection from 10.{}.{}.{} and handed it to worker {}",
        "WARN storage.replica fell behind its leader by {} entries, retry {} of {} in {} ms",
        "ERROR billing.invoice could not charge card ending {} for order {}-{}, code {}",
    ]
    return [
        f"2024-03-{rng.randint(1, 28):02} {rng.randrange(24):02}:{rng.randrange(60):02}:"
        f"{rng.randrange(60):02} {rng.choice(events).format(*rng.choices(range(256), k=4))} "
        f"trace={rng.getrandbits(32):08x}"
        for _ in range(rows)
    ]


def product_pages(rows):
    """2,000 characters of menus and footer around a description of 50 words."""
    rng = random.Random(3)
    known = vocabulary(rng, 20_000)
    head, foot = (" ".join(rng.choices(known, k=165)) for _ in range(2))
    return [" ".join([head, *rng.choices(known, k=50), foot]) for _ in range(rows)]


def equal_hashes(rows):
    hashes = np.random.default_rng(4).integers(-(2**63), 2**63, rows)
    hashes[::3] = hashes[0]
    return hashes.tolist()


def blank_images(rows):
    """A third of the hashes have only 0 to 4 bits set."""
    rng = random.Random(5)
    return [
        rng.getrandbits(63) if row % 3 else sum(1 << b for b in rng.sample(range(63), row % 5))
        for row in range(rows)
    ]


def near_vectors(rows):
    """A third of the vectors are nearly one vector."""
    rng = np.random.default_rng(6)
    vectors = rng.standard_normal((rows, 64), np.float32)
    vectors[::3] = vectors[0] + vectors[::3] / 50
    return [vector.tobytes() for vector in vectors]


TEXT, HASHES = "threshold=0.8", "metric=hamming, radius=6"
WEIGHTED, VECTORS = f"metric=weighted_jaccard, {TEXT}", "metric=cosine, threshold=0.99"
SHOWN = [
    ("a form letter and 8 words", partial(letters, 8), 8000, TEXT, "connected"),
    (
        "a form letter and 8 of only 1,000 words",
        partial(letters, 8, words=1000),
        8000,
        TEXT,
        "connected",
    ),
    (
        "a form letter and 8 words, under `weighted_jaccard`",
        partial(letters, 8),
        2000,
        WEIGHTED,
        "connected",
    ),
    ("log lines", log_lines, 8000, TEXT, "connected"),
    ("product pages", product_pages, 2000, TEXT, "connected"),
    ("64-bit hashes, a third nearly blank", blank_images, 45_000, HASHES, "connected"),
    ("vectors, a third nearly equal", near_vectors, 9000, VECTORS, "connected"),
]
ONLY_CHECKED = [
    ("a letter and 5 words", partial(letters, 5), 5000, TEXT, "connected"),
    ("a letter and 5 words, leaders", partial(letters, 5), 5000, TEXT, "leader"),
    ("a letter and 2 words, all matching", partial(letters, 2), 8000, TEXT, "connected"),
    ("a letter for every 200 rows", many_letters, 8000, TEXT, "connected"),
    ("64-bit hashes, a third equal", equal_hashes, 45_000, HASHES, "connected"),
]


def build(values, options):
    """The connection, and the seconds that indexing takes."""
    db = connect()
    db.executescript("BEGIN; CREATE TABLE docs(id INTEGER PRIMARY KEY, x)")
    db.executemany("INSERT INTO docs(x) VALUES (?)", zip(values))
    db.execute("COMMIT")
    return db, create_seconds(db, "t", f"x, content=docs, {options}")


def cluster_seconds(db, linkage="connected"):
    query = "SELECT count(*) FROM lsh_clusters('t') WHERE linkage = ?"
    return timed(lambda: db.execute(query, (linkage,)).fetchall(), 2)[0]


def measure_growth(report, name, make, rows, options, linkage):
    cells = []
    for count in rows, 10 * rows:
        db, built = build(make(count), options)
        seconds = cluster_seconds(db, linkage)
        cells += [count, 1000 * built, 1000 * seconds]
        report.target(f"{name}: {count:,} rows, against the build", seconds / built, "<= 20")
        db.close()
    report.target(f"{name}: ten times the rows", cells[5] / cells[2], "<= 20")
    return cells


def true_pairs(texts, threshold):
    """By a dense product over the shingles that two texts or more have."""
    sets = [{text[i : i + 5] for i in range(len(text) - 4)} for text in map(str.lower, texts)]
    holders = {}
    for row, shingles in enumerate(sets):
        for shingle in shingles:
            holders.setdefault(shingle, []).append(row)
    shared = np.zeros((len(sets), len(sets)), np.int16)
    for rows in holders.values():
        shared[np.ix_(rows, rows) if len(rows) < len(sets) else ...] += 1
    sizes = np.diagonal(shared)
    matches = np.triu(shared / (sizes[:, None] + sizes - shared) >= threshold, 1)
    return set(map(tuple, (np.argwhere(matches) + 1).tolist()))


def letter_pairs(report):
    texts = letters(5, 5000)
    db, _ = build(texts, TEXT)
    found, truth = set(db.execute("SELECT a, b FROM lsh_pairs('t')")), true_pairs(texts, 0.8)
    name = "5,000 letters with 5 words"
    report.target(f"{name}: recall", len(found & truth) / len(truth), ">= 0.98")
    report.target(f"{name}: wrong pairs", len(found - truth), "<= 0")

    db, _ = build(letters(8, 80_000), TEXT)
    db.set_progress_handler(lambda: time.perf_counter() > deadline, 100)
    deadline = time.perf_counter() + 0.1
    with suppress(sqlite3.OperationalError):
        db.execute("SELECT count(*) FROM lsh_clusters('t')").fetchall()
    late = 1000 * (time.perf_counter() - deadline)
    report.target("80,000 letters: ms to stop after an interrupt", late, "<= 20")


def identical_rows(report):
    db, _ = build([LETTER] * 100_000, TEXT)
    query = "SELECT rowid FROM t WHERE x MATCH ? AND k = 10"
    db.execute(query, (LETTER + " Thanks.",)).fetchall()
    (verified,) = db.execute("SELECT json_extract(lsh_last_search(), '$.verified')").fetchone()
    report.target("values verified near 100,000 identical rows", verified, "<= 1")


def main(report):
    report.table("crowd", *["rows", "build, ms", "clusters, ms"] * 2)
    for crowd in SHOWN:
        report.row(crowd[0], *measure_growth(report, *crowd))
    for crowd in ONLY_CHECKED:
        measure_growth(report, *crowd)
    letter_pairs(report)
    identical_rows(report)


if __name__ == "__main__":
    with Report("crowds") as report:
        main(report)
