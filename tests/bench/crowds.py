"""Crowds: many rows that share a template, on which a join could take quadratic time."""

import random
import sqlite3
import string
import time
from contextlib import suppress
from functools import partial

import faiss
import numpy as np
from report import Report, connect, timed

LETTER = (
    "Dear customer, we are writing to let you know that the terms of your account will change on "
    "the first day of next month. Please read the enclosed leaflet with great care."
)
WIDE_BYTES, WIDE_RADIUS, PLANTED_SHARE = 32, 31, 100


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
CROWDS = [
    ("a letter and 8 words", partial(letters, 8), 8000, TEXT, "connected"),
    ("a letter and 5 words", partial(letters, 5), 5000, TEXT, "connected"),
    ("64-bit hashes, a third equal", equal_hashes, 45_000, HASHES, "connected"),
    ("a letter and 5 words, leaders", partial(letters, 5), 5000, TEXT, "leader"),
    ("a letter and 8 of 1,000 words", partial(letters, 8, words=1000), 8000, TEXT, "connected"),
    ("a letter and 8 words, weighted", partial(letters, 8), 2000, WEIGHTED, "connected"),
    ("a letter for every 200 rows", many_letters, 8000, TEXT, "connected"),
    ("log lines", log_lines, 8000, TEXT, "connected"),
    ("product pages", product_pages, 2000, TEXT, "connected"),
    ("64-bit hashes, a third nearly blank", blank_images, 45_000, HASHES, "connected"),
    ("vectors, a third nearly equal", near_vectors, 9000, VECTORS, "connected"),
    ("a letter and 2 words, all matching", partial(letters, 2), 8000, TEXT, "connected"),
]


def build(values, options):
    """The connection, and the seconds that indexing takes."""
    db = connect()
    db.executescript("BEGIN; CREATE TABLE docs(id INTEGER PRIMARY KEY, x)")
    db.executemany("INSERT INTO docs(x) VALUES (?)", zip(values))
    db.execute("COMMIT")
    create = f"CREATE VIRTUAL TABLE t USING lsh(x, content=docs, {options})"
    return db, timed(lambda: db.execute(create), 3, lambda: db.execute("DROP TABLE IF EXISTS t"))[0]


def cluster_seconds(db, linkage="connected"):
    query = "SELECT count(*) FROM lsh_clusters('t') WHERE linkage = ?"
    return timed(lambda: db.execute(query, (linkage,)).fetchall(), 2)[0]


def against(ratio, most):
    return f"{ratio:.1f}x" + ("" if ratio <= most else ", **missed**")


def growth(report):
    report.table(
        "crowd", "rows", "clusters, ms", "against the build (target 20x)",
        "ten times the rows, ms", "against the build", "against the fewer rows (target 20x)",
    )  # fmt: skip
    for name, make, rows, options, linkage in CROWDS:
        cells, times = [], []
        for count in rows, 10 * rows:
            db, built = build(make(count), options)
            times.append(cluster_seconds(db, linkage))
            cells += [1000 * times[-1], against(times[-1] / built, 20)]
            db.close()
        report.row(name, rows, *cells, against(times[1] / times[0], 20))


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
    seconds, _ = timed(lambda: db.execute("SELECT count(*) FROM lsh_pairs('t')").fetchall(), 2)
    found, truth = set(db.execute("SELECT a, b FROM lsh_pairs('t')")), true_pairs(texts, 0.8)
    name = "5,000 letters with 5 words"
    report.figure(f"{name}: all {len(found):,} pairs", 1000 * seconds, unit="ms")
    report.figure(f"{name}: recall", len(found & truth) / len(truth), ">= 0.98")
    report.figure(f"{name}: wrong pairs", len(found - truth), "<= 0")

    db, _ = build(letters(8, 80_000), TEXT)
    db.set_progress_handler(lambda: time.perf_counter() > deadline, 100)
    deadline = time.perf_counter() + 0.1
    with suppress(sqlite3.OperationalError):
        db.execute("SELECT count(*) FROM lsh_clusters('t')").fetchall()
    report.figure(
        "80,000 letters: stopping after an interrupt",
        1000 * (time.perf_counter() - deadline),
        "<= 20",
        "ms",
    )


def identical_rows(report):
    db, _ = build([LETTER] * 100_000, TEXT)
    query = "SELECT rowid FROM t WHERE x MATCH ? AND k = 10"
    seconds, _ = timed(lambda: db.execute(query, (LETTER + " Thanks.",)).fetchall(), 3)
    (verified,) = db.execute("SELECT json_extract(lsh_last_search(), '$.verified')").fetchone()
    report.figure("a query near 100,000 identical rows", 1000 * seconds, unit="ms")
    report.figure("values that it verifies", verified, "<= 1")


def wide_hashes(rows):
    """Random hashes, of which every hundredth is 1 to 31 bits from the next."""
    rng = np.random.default_rng(7)
    bits = rng.integers(0, 2, (rows, 8 * WIDE_BYTES), np.uint8)
    for number, row in enumerate(range(0, rows, PLANTED_SHARE)):
        bits[row] = bits[row + 1]
        bits[row, rng.choice(8 * WIDE_BYTES, 1 + number % WIDE_RADIUS, replace=False)] ^= 1
    return np.packbits(bits, axis=1)


def faiss_indexes(codes):
    """Yields a name, and a function that counts each query's matches."""
    bits = 8 * WIDE_BYTES

    def within_radius(index, queries):
        return np.diff(index.range_search(queries, WIDE_RADIUS + 1)[0])

    flat = faiss.IndexBinaryFlat(bits)
    flat.add(codes)
    yield "IndexBinaryFlat", partial(within_radius, flat)
    for tables, width, flips in (16, 16, 0), (16, 16, 1), (11, 23, 2):
        hashed = faiss.IndexBinaryMultiHash(bits, tables, width)
        hashed.nflip = flips
        hashed.add(codes)
        yield (
            f"IndexBinaryMultiHash({tables}, {width}), nflip={flips}",
            partial(within_radius, hashed),
        )
    inverted = faiss.IndexBinaryIVF(faiss.IndexBinaryFlat(bits), bits, 1024)
    inverted.train(codes[:40_000])
    inverted.add(codes)
    for inverted.nprobe in 4, 16, 64:
        yield f"IndexBinaryIVF(1024), nprobe={inverted.nprobe}", partial(within_radius, inverted)


def wide_radius(report):
    """faiss is timed on the rows that have a match, and scaled to all. Builds do not count."""
    report.table(
        "256 bits, radius 31", "tool", "self-join, s", "recall", "against ours (target 1x)"
    )
    for rows in 80_000, 320_000:
        codes = wide_hashes(rows)
        db, _ = build(map(bytes, codes), f"metric=hamming, bits=256, radius={WIDE_RADIUS}")
        planted = {(row + 1, row + 2) for row in range(0, rows, PLANTED_SHARE)}
        found = set(db.execute("SELECT a, b FROM lsh_pairs('t')"))
        ours, queries = cluster_seconds(db), codes[::PLANTED_SHARE].copy()
        report.row(rows, "sqlite-lsh", ours, len(found & planted) / len(found | planted), "")
        for name, search in faiss_indexes(codes):
            seconds, counts = timed(partial(search, queries))
            ratio = seconds * PLANTED_SHARE / ours
            verdict = f"{ratio:.1f}x" + ("" if ratio >= 1 else ", **missed**")
            report.row(rows, name, seconds * PLANTED_SHARE, np.mean(counts > 1), verdict)


def main():
    report = Report("crowds")
    growth(report)
    report.targets()
    letter_pairs(report)
    identical_rows(report)
    wide_radius(report)


if __name__ == "__main__":
    main()
