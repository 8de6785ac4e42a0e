"""The paragraph corpus: building, searching, pairs and clusters."""

import re
from pathlib import Path

import datasets
import truth
from report import (
    Report,
    connect,
    in_new_process,
    info,
    peak_megabytes,
    scratch,
    search_statistics,
    time_each,
    timed,
)

CREATE = "CREATE VIRTUAL TABLE t USING lsh(body, content=docs, threshold={})"
SEARCH = "SELECT rowid, similarity FROM t WHERE body MATCH ?"
CLUSTERS = "SELECT count(*) FROM lsh_clusters('t')"


def time_script(path, script, threads=0):
    """The best of three runs, each on a fresh copy of the corpus that is already on disk."""
    connections = []

    def reset():
        while connections:
            connections.pop().close()
        datasets.copy_to_disk(datasets.paragraphs(), path)
        connections.append(connect(path))
        connections[0].execute(f"PRAGMA threads = {threads}")

    seconds, _ = timed(lambda: connections[0].executescript(f"BEGIN; {script}; COMMIT"), 3, reset)
    connections.pop().close()
    return seconds


def building(report, path):
    fill = "INSERT INTO t(rowid, body) SELECT id, body FROM docs"
    ours = time_script(path, f"CREATE VIRTUAL TABLE t USING lsh(body, threshold=0.8); {fill}")
    fts5 = time_script(path, f"CREATE VIRTUAL TABLE t USING fts5(body); {fill}")
    report.figure(f"INSERT, storing the text: {ours:.2f} s against FTS5's", ours / fts5, "<= 0.6")
    rebuild = "INSERT INTO t(t) VALUES ('rebuild')"
    fts5 = time_script(path, f"CREATE VIRTUAL TABLE t USING fts5(body, content=docs); {rebuild}")
    btree = time_script(path, "CREATE INDEX i ON docs(body)", threads=1)
    two = time_script(path, CREATE.format(0.8), threads=1)
    one = time_script(path, CREATE.format(0.8))
    report.figure(f"build on an existing table: {one:.2f} s against FTS5's", one / fts5, "<= 0.4")
    report.figure(f"with two threads: {two:.2f} s against CREATE INDEX's", two / btree, "<= 1")
    report.figure("build, gain from a second thread", one / two, unit="x")
    return one


def bytes_read():
    return int(re.search(r"rchar: (\d+)", Path("/proc/self/io").read_text())[1])


def first_query(path, text):
    db = connect(path)
    before = bytes_read()
    db.execute(SEARCH, (text,)).fetchall()
    return bytes_read() - before


def searching(report, path, texts, matches):
    read = [
        in_new_process(lambda r=row: first_query(path, texts[r - 1])) for row in list(matches)[:20]
    ]
    db = connect(path)
    size = db.execute(
        "SELECT sum(pgsize) FROM dbstat WHERE name LIKE 't\\_%' ESCAPE '\\'"
    ).fetchone()[0]
    report.figure("index size on disk", size / len(texts), "<= 256", "B a row")
    report.figure(
        "read by a new process's first query", 100 * sum(read) / len(read) / size, "< 2", "%"
    )

    def ask(row):
        return db.execute(SEARCH, (texts[row - 1],)).fetchall()

    seconds, answers = time_each(ask, list(matches), repeats=3)
    found = {(row, other) for row, hits in zip(matches, answers, strict=True) for other, _ in hits}
    pairs = truth.true_pairs(matches, 0.8)
    buckets, candidates, _ = search_statistics(db, ask, list(matches))
    report.figure("search recall", truth.recall_of_unequal(pairs, found.__contains__), ">= 0.98")
    report.figure("wrong rows", sum(a != b and (a, b) not in pairs for a, b in found), "<= 0")
    report.figure("warm query, mean", seconds * 1e6, "<= 100", "µs")
    report.figure("queries through buckets", 100 * buckets, ">= 100", "%")
    report.figure("rows that are candidates", 100 * candidates / len(texts), "< 0.1", "%")
    db.close()


def clustering(report, path, build_seconds):
    def cluster(threads):
        db = connect(path)
        db.execute(f"PRAGMA threads = {threads}")
        db.execute(CLUSTERS).fetchall()
        db.close()

    one, two = (timed(lambda t=threads: cluster(t), 3)[0] for threads in (0, 1))
    report.figure(f"all clusters: {one:.2f} s against the build's", one / build_seconds, "<= 2")
    report.figure("clusters, gain from a second thread", one / two, ">= 1.5", "x")
    allowed = 64 + 32 * info(connect(path), "row_count") / 2**20
    report.figure(
        "clusters, peak memory, cache included",
        peak_megabytes(path, CLUSTERS),
        f"<= {allowed:.0f}",
        "MB",
    )
    seconds, _ = timed(
        lambda: connect(path).execute("SELECT * FROM lsh_pairs('t') LIMIT 10").fetchall()
    )
    report.figure("first 10 pairs", seconds * 1000, unit="ms")
    report.figure(
        "build, peak memory",
        peak_megabytes(path, "INSERT INTO t(t) VALUES ('rebuild')"),
        "< 128",
        "MB",
    )


def pairing(report, path, matches):
    report.table(
        "threshold", "pairs", "seconds", "true pairs sampled", "recall (target 0.98)", "wrong"
    )
    db = connect(path)
    db.execute("CREATE TEMP TABLE sample(id INTEGER PRIMARY KEY)")
    db.executemany("INSERT INTO sample VALUES (?)", ((row,) for row in matches))
    for threshold in (0.5, 0.7, 0.8, 0.9):
        db.executescript(f"DROP TABLE t; DROP TABLE IF EXISTS found; {CREATE.format(threshold)}")
        seconds, _ = timed(
            lambda: db.execute("CREATE TEMP TABLE found AS SELECT a, b FROM lsh_pairs('t')")
        )
        found = set(
            db.execute(
                "SELECT a, b FROM found WHERE a IN sample "
                "UNION SELECT b, a FROM found WHERE b IN sample"
            )
        )
        pairs = truth.true_pairs(matches, threshold)
        (count,) = db.execute("SELECT count(*) FROM found").fetchone()
        unequal = sum(score < 1 for score in pairs.values())
        report.row(
            threshold,
            count,
            seconds,
            unequal,
            truth.recall_of_unequal(pairs, found.__contains__),
            len(found - pairs.keys()),
        )


def main():
    texts, matches = (
        datasets.texts(datasets.paragraphs()),
        truth.text_matches(datasets.paragraphs()),
    )
    report = Report("text")
    report.targets()
    with scratch() as folder:
        path = folder / "corpus.db"
        build_seconds = building(report, path)
        searching(report, path, texts, matches)
        clustering(report, path, build_seconds)
        pairing(report, path, matches)


if __name__ == "__main__":
    main()
