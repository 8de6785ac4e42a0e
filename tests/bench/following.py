"""What sync=log and key= cost: a write with no extension, pending changes, and UUIDs as keys."""

import random
import sqlite3
import uuid
from contextlib import closing
from functools import partial

import datasets
from report import Report, connect, scratch, timed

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


def time_in_turns(works, rounds=7):
    """The least time of each. They take turns, so that a slow moment does not favour one."""
    times = [[timed(work)[0] for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def time_writes(folder, texts, settings):
    """Seconds a row, without an index and with one."""
    connections = []
    for name, create in [("plain.db", ""), ("logged.db", CREATE.format(", sync=log"))]:
        write_docs(folder / name, texts)
        run(folder / name, create)
        connections.append(sqlite3.connect(folder / name, isolation_level=None))
        connections[-1].executescript(settings)

    def write(db):
        for text in texts:
            db.execute("INSERT INTO docs(body) VALUES (?)", (text,))

    seconds = time_in_turns([partial(write, db) for db in connections])
    for db in connections:
        db.close()
    return [each / len(texts) for each in seconds]


def writing(report, folder, texts):
    for name, settings, count, target in [
        ("as its own transaction", "", 200, "<= 2"),
        ("the same in WAL mode", "PRAGMA journal_mode = WAL", 500, "<= 2"),
        (
            "and with synchronous=NORMAL",
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL",
            5000,
            "<= 2",
        ),
        ("inside a long transaction", "BEGIN", 20_000, None),
    ]:
        plain, logged = time_writes(folder, texts[:count], settings)
        report.figure(
            f"one-row write, no extension, {name}: {logged * 1e6:.1f} µs against no index",
            logged / plain,
            target,
        )


def time_queries(queries, *tables):
    """Seconds a query on each (path, key column)."""

    def ask(db, sql):
        for text in queries:
            db.execute(sql, (text,)).fetchall()

    searches = [(connect(path), SEARCH.format(key)) for path, key in tables]
    seconds = time_in_turns([partial(ask, *search) for search in searches], 5)
    for db, _ in searches:
        db.close()
    return [each / len(queries) for each in seconds]


def pending(report, folder, texts, queries):
    path, rebuilt = folder / "pending.db", folder / "rebuilt.db"
    write_docs(path, texts[:-PENDING])
    run(path, CREATE.format(", sync=log"))
    with closing(sqlite3.connect(path)) as writer, writer:
        writer.executemany("INSERT INTO docs(body) VALUES (?)", zip(texts[-PENDING:]))
    datasets.copy_to_disk(path, rebuilt)
    run(rebuilt, "INSERT INTO t(t) VALUES ('rebuild')")
    none, waiting = time_queries(queries, (rebuilt, "rowid"), (path, "rowid"))
    name = f"query with {PENDING:,} changes pending: {waiting * 1e6:.0f} µs against none"
    report.figure(name, waiting / none, "<= 2")
    first, _ = timed(lambda: run(path, SEARCH.format("rowid").replace("?", "'a text'")), 3)
    report.figure("a new connection's first query, which reads them", first * 1e3, unit="ms")


def watching(report, folder, texts, queries):
    tables = []
    for sync in ("manual", "triggers"):
        tables.append((folder / f"{sync}.db", "rowid"))
        write_docs(tables[-1][0], texts[:10_000])
        run(tables[-1][0], CREATE.format(f", sync={sync}"))
    manual, watched = time_queries(queries, *tables)
    name = (
        f"query of 10,000 rows that watches the schema: {watched * 1e6:.1f} µs against sync=manual"
    )
    report.figure(name, watched / manual)


def time_build(path, texts, key_type, option):
    """Seconds, and the index's bytes a row."""
    source = path.with_name("source.db")
    write_docs(source, texts, key_type)
    seconds, _ = timed(
        lambda: run(path, CREATE.format(option)), 3, lambda: datasets.copy_to_disk(source, path)
    )
    return seconds, (path.stat().st_size - source.stat().st_size) / len(texts)


def keyed(report, folder, texts, queries):
    by_rowid, by_key = folder / "rowids.db", folder / "keys.db"
    build, size = time_build(by_rowid, texts, "INTEGER", "")
    keyed_build, keyed_size = time_build(by_key, texts, "TEXT", ", key=id")
    query, keyed_query = time_queries(queries, (by_rowid, "rowid"), (by_key, "id"))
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
        writing(report, folder, texts)
        pending(report, folder, texts, queries)
        watching(report, folder, texts, queries)
        keyed(report, folder, texts, queries)


if __name__ == "__main__":
    main()
