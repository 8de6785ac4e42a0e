"""Small transactions, writes through triggers, and an index after a million mixed writes."""

import random

import datasets
from report import Report, connect, info, scratch, time_each, timed
from text import CREATE, SEARCH

DOCS = "CREATE TABLE docs(id INTEGER PRIMARY KEY, body TEXT)"


def one_row_transactions(path, module, texts):
    db = connect(path)
    db.executescript(f"PRAGMA journal_mode = WAL; CREATE VIRTUAL TABLE t USING {module}")
    return time_each(lambda text: db.execute("INSERT INTO t(body) VALUES (?)", (text,)), texts, 1)[
        0
    ]


def bulk_insert(path, before, after):
    def run():
        db = connect(path)
        db.execute("ATTACH ? AS corpus", (str(datasets.paragraphs()),))
        db.executescript(
            f"{DOCS}; {before}; INSERT INTO main.docs SELECT * FROM corpus.docs; {after}"
        )
        db.close()

    return timed(run, 3, lambda: path.unlink(missing_ok=True))[0]


def write_a_million_times(db, texts):
    """Inserts, updates and deletes, 100 to a transaction, which keep the table's size and mix."""
    rng = random.Random(1)
    live, free, next_id = list(enumerate(texts, 1)), [], len(texts) + 1
    for step in range(1_000_000):
        if step % 100 == 0:
            db.execute("SAVEPOINT batch")
        at = rng.randrange(len(live))
        rowid, text = live[at]
        if step % 3 == 0:
            db.execute("DELETE FROM docs WHERE id = ?", (rowid,))
            free.append(text)
            live[at] = live[-1]
            live.pop()
        elif step % 3 == 1:
            live[at] = (rowid, free.pop())
            db.execute("UPDATE docs SET body = ?2 WHERE id = ?1", live[at])
            free.append(text)
        else:
            live.append((next_id, free.pop()))
            db.execute("INSERT INTO docs VALUES (?, ?)", live[-1])
            next_id += 1
        if step % 100 == 99:
            db.execute("RELEASE batch")


def main():
    texts = datasets.texts(datasets.paragraphs())
    queries = random.Random(2).sample(texts, 10_000)
    report = Report("writes")
    report.targets()
    with scratch() as folder:
        ours = one_row_transactions(folder / "lsh.db", "lsh(body, threshold=0.8)", queries)
        fts5 = one_row_transactions(folder / "fts5.db", "fts5(body)", queries)
        report.figure(
            f"one-row transaction, WAL: {ours * 1e6:.0f} µs against FTS5's", ours / fts5, "<= 1"
        )
        followed = bulk_insert(folder / "bulk.db", CREATE.format(0.8), "")
        built = bulk_insert(folder / "bulk.db", "", CREATE.format(0.8))
        report.figure(
            "bulk INSERT through triggers, against an insert and a build",
            followed / built,
            "<= 1.5",
        )
        db = connect(folder / "bulk.db")
        db.executescript(
            "PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF; PRAGMA cache_size = -500000"
        )
        write_a_million_times(db, texts)
        db.execute("PRAGMA cache_size = -2000")

        def measure():
            return time_each(lambda text: db.execute(SEARCH, (text,)).fetchall(), queries, 3)[
                0
            ], info(db, "bytes")

        worn = measure()
        db.execute("INSERT INTO t(t) VALUES ('rebuild')")
        fresh = measure()
        report.figure(
            "query time after a million writes, against a fresh build", worn[0] / fresh[0], "<= 2"
        )
        report.figure("index size after them, against a fresh build", worn[1] / fresh[1], "<= 2")


if __name__ == "__main__":
    main()
