"""Finding the long text that a changed passage came from, against a scan with containment()."""

import random

import datasets
from names import build
from report import Report, connect, scratch, time_each

CREATE = "CREATE VIRTUAL TABLE t USING lsh(body, content=docs, metric=containment)"
SEARCH = "SELECT rowid, similarity FROM t(?)"
SCAN = """WITH scored AS MATERIALIZED (
        SELECT id, containment(?, body, 'unit=word, shingle=3') AS score FROM docs)
    SELECT id, score FROM scored WHERE score >= 0.5 ORDER BY score DESC, id"""


def changed_passages(texts, count):
    """30 words each, with every twelfth changed."""
    rng = random.Random(1)
    for text in rng.choices(texts, k=count):
        words = text.split()
        start = rng.randrange(len(words) - 30)
        passage = words[start : start + 30]
        passage[11::12] = rng.choices(words, k=2)
        yield " ".join(passage)


def main():
    report = Report("passages")
    report.targets()
    for megabytes in (30, 300):
        source, name = datasets.long_texts(megabytes), f"{megabytes} MB"
        queries = list(changed_passages(datasets.texts(source), 500))
        with scratch() as folder:
            seconds, size = build(source, folder / "long.db", CREATE)
            db = connect(folder / "long.db")
            ours, found = time_each(lambda q, d=db: d.execute(SEARCH, (q,)).fetchall(), queries)
            few = queries[: 900 // megabytes]
            scan, truth = time_each(lambda q, d=db: d.execute(SCAN, (q,)).fetchall(), few, 1)
            db.close()
        wrong = sum(a != b for a, b in zip(found, truth, strict=False))
        report.figure(
            f"{name}: build, {seconds:.1f} s; size against the text's", size / megabytes / 1e6
        )
        report.figure(
            f"{name}: query, {ours * 1e6:.0f} µs; gain over the scan", scan / ours, ">= 300", "x"
        )
        report.figure(f"{name}: answers of {len(few)} that differ from the scan's", wrong, "<= 0")


if __name__ == "__main__":
    main()
