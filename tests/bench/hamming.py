"""Radius search over random 64-bit hashes with planted neighbours, against faiss."""

import faiss
import numpy as np
from report import Report, connect, scratch, time_each, timed

RADIUS, QUERIES, NEIGHBOURS = 6, 1000, 9


def make_hashes(count):
    """Each query gets neighbours at 0 to 8 bits."""
    rng = np.random.default_rng(1)
    hashes, queries = (rng.integers(0, 2**64, size, np.uint64) for size in (count, QUERIES))
    for number, place in enumerate(rng.choice(count, QUERIES * NEIGHBOURS, replace=False)):
        flips = sum(1 << int(bit) for bit in rng.choice(64, number % NEIGHBOURS, replace=False))
        hashes[place] = queries[number // NEIGHBOURS] ^ np.uint64(flips)
    return hashes, queries


def faiss_seconds(index, hashes, queries):
    """The better of one query at a time and the whole batch."""
    index.add(hashes.view(np.uint8).reshape(-1, 8))
    codes = queries.view(np.uint8).reshape(-1, 8)
    single = time_each(lambda code: index.range_search(code[None], RADIUS + 1), codes)[0]
    return min(single, timed(lambda: index.range_search(codes, RADIUS + 1), 2)[0] / len(codes))


def compare(report, path, count):
    hashes, queries = make_hashes(count)
    db = connect(path)
    db.executescript(
        f"BEGIN; CREATE VIRTUAL TABLE t USING lsh(h, metric=hamming, radius={RADIUS}, content='')"
    )
    db.executemany("INSERT INTO t(h) VALUES (?)", zip(hashes.view(np.int64).tolist()))
    db.execute("COMMIT")
    ours, answers = time_each(
        lambda query: db.execute("SELECT rowid FROM t(?)", (query,)).fetchall(),
        queries.view(np.int64).tolist(),
        4,
    )
    wrong = sum(
        {row - 1 for (row,) in answer}
        != set(np.flatnonzero(np.bitwise_count(hashes ^ query) <= RADIUS))
        for query, answer in zip(queries[:100], answers, strict=False)
    )
    name = f"{count:,} hashes"
    report.figure(f"{name}: query", ours * 1e6, unit="µs")
    report.figure(f"{name}: answers of 100 that differ from a scan's", wrong, "<= 0")
    flat = faiss_seconds(faiss.IndexBinaryFlat(64), hashes, queries[:50])
    report.figure(f"{name}: gain over IndexBinaryFlat", flat / ours, ">= 10", "x")
    layouts = []
    for tables, bits, flips in ((4, 16, 1), (3, 21, 2)):  # the two that are exact at this radius
        index = faiss.IndexBinaryMultiHash(64, tables, bits)
        index.nflip = flips
        layouts.append(faiss_seconds(index, hashes, queries))
    report.figure(f"{name}: gain over IndexBinaryMultiHash", min(layouts) / ours, ">= 1", "x")


def main():
    report = Report("hamming")
    report.targets()
    with scratch() as folder:
        for count in (1_000_000, 10_000_000):
            compare(report, folder / f"{count}.db", count)


if __name__ == "__main__":
    main()
