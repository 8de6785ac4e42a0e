"""What sync=log and key= cost: a write with no extension, pending changes, and UUIDs as keys."""

import random
import sqlite3
import uuid

import datasets
from report import Report, connect, scratch, time_each, timed

CREATE = "CREATE VIRTUAL TABLE t USING lsh(body, content=docs, threshold=0.8{})"
SEARCH = "SELECT {}, similarity FROM t WHERE body MATCH ?"
PENDING = 10_000


def write_docs(path, texts, key_type="INTEGER"):
    rng = random.Random(1)
    keys = (str(uuid.UUID(int=rng.getrandbits(128))) if key_type == "TEXT" else None for _ in texts)
    path.unlink(missing_ok=True)
    db = sqlite3.connect(path)
    db.executescript(
        "PRAGMA synchronous = OFF; PRAGMA cache_size = -500000;"
        f"CREATE TABLE docs(id {key_type} PRIMARY KEY, body TEXT)"
    )
    db.executemany("INSERT INTO docs VALUES (?, ?)", zip(keys, texts, strict=True))
    db.commit()
    db.close()


def run(path, script):
    db = connect(path)
    db.executescript(script)
    db.close()


def time_writes(path, texts, settings, indexed):
    write_docs(path, texts)
    run(path, CREATE.format(", sync=log") if indexed else "")
    db = sqlite3.connect(path, isolation_level=None)
    db.executescript(settings)
    seconds, _ = time_each(
        lambda text: db.execute("INSERT INTO docs(body) VALUES (?)", (text,)), texts, 3
    )
    db.close()
    return seconds


def writing(report, path, texts):
    for name, settings, count, target in [
        ("as its own transaction", "", 300, "<= 2"),
        ("the same in WAL mode", "PRAGMA journal_mode = WAL", 1000, "<= 2"),
        (
            "and with synchronous=NORMAL",
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL",
            5000,
            "<= 2",
        ),
        ("inside a long transaction", "BEGIN", 20_000, None),
    ]:
        plain, logged = (
            time_writes(path, texts[:count], settings, indexed) for indexed in (False, True)
        )
        report.figure(
            f"one-row write, no extension, {name}: {logged * 1e6:.1f} µs against no index",
            logged / plain,
            target,
        )


def time_queries(path, queries, key="rowid"):
    db = connect(path)
    first, _ = timed(lambda: db.execute(SEARCH.format(key), queries[:1]).fetchall())
    later, _ = time_each(
        lambda text: db.execute(SEARCH.format(key), (text,)).fetchall(), queries, 3
    )
    db.close()
    return first, later


def pending(report, path, texts, queries):
    write_docs(path, texts[:-PENDING])
    run(path, CREATE.format(", sync=log"))
    with sqlite3.connect(path) as writer:
        writer.executemany(
            "INSERT INTO docs(body) VALUES (?)", ((text,) for text in texts[-PENDING:])
        )
    writer.close()
    first, waiting = time_queries(path, queries)
    run(path, "INSERT INTO t(t) VALUES ('rebuild')")
    _, none = time_queries(path, queries)
    report.figure(
        f"query with {PENDING:,} changes pending: {waiting * 1e6:.0f} µs against none",
        waiting / none,
        "<= 2",
    )
    report.figure("the connection's first query, which reads them", first * 1e3, unit="ms")


def watching(report, path, texts, queries):
    seconds = []
    for option in (", sync=manual", ""):
        write_docs(path, texts[:PENDING])
        run(path, CREATE.format(option))
        seconds.append(time_queries(path, queries)[1])
    added = (seconds[1] - seconds[0]) * 1e6
    report.figure(
        f"watching the schema, added to a query of {seconds[0] * 1e6:.0f} µs", added, unit="µs"
    )


def keyed(report, folder, texts, queries):
    source, path = folder / "source.db", folder / "keyed.db"
    figures = []
    for key_type, option, key in [("INTEGER", "", "rowid"), ("TEXT", ", key=id", "id")]:
        write_docs(source, texts, key_type)
        build, _ = timed(
            lambda o=option: run(path, CREATE.format(o)),
            3,
            lambda: datasets.copy_to_disk(source, path),
        )
        size = (path.stat().st_size - source.stat().st_size) / len(texts)
        figures.append((build, time_queries(path, queries, key)[1], size))
    (build, query, size), (keyed_build, keyed_query, keyed_size) = figures
    report.figure(
        f"key= on UUIDs, build: {keyed_build:.2f} s against rowids", keyed_build / build, "<= 1.5"
    )
    report.figure(
        f"key= on UUIDs, query: {keyed_query * 1e6:.0f} µs against rowids",
        keyed_query / query,
        "<= 1.5",
    )
    report.figure("key= on UUIDs, added size", keyed_size - size, unit="B a row")


def main():
    texts = datasets.texts(datasets.paragraphs())
    queries = random.Random(2).sample(texts, 10_000)
    report = Report("following")
    report.targets()
    with scratch() as folder:
        writing(report, folder / "writes.db", texts)
        pending(report, folder / "pending.db", texts, queries)
        watching(report, folder / "watched.db", texts, queries)
        keyed(report, folder, texts, queries)


if __name__ == "__main__":
    main()
