"""What whole jobs in memory take with each set of kernels."""

import os

import datasets
import numpy as np
from host import SqlError, translated_errors
from measuring import connect, create_seconds, in_new_process, time_each
from report import Report


def run_jobs(name, texts, vectors, queries):
    os.environ["LSH_SIMD"] = name
    try:
        with translated_errors():
            db = connect()
    except SqlError:  # this CPU lacks them
        return None
    db.executescript("CREATE TABLE docs(body); CREATE TABLE points(v)")
    db.executemany("INSERT INTO docs VALUES (?)", zip(texts))
    db.executemany("INSERT INTO points VALUES (?)", zip(map(np.ndarray.tobytes, vectors)))
    return [
        create_seconds(db, "t", "body, content=docs, threshold=0.8"),
        time_each(
            lambda text: db.execute(
                "SELECT 1 FROM t(?) WHERE similarity >= 0.6", (text,)
            ).fetchall(),
            texts[::500],
        )[0],
        create_seconds(db, "u", "v, content=points, metric=cosine"),
        time_each(
            lambda query: db.execute("SELECT 1 FROM u(?, 10)", (query.tobytes(),)).fetchall(),
            queries[:100],
        )[0],
    ]


def main(report):
    data = datasets.texts(datasets.paragraphs())[:100_000], *datasets.minilm()
    report.table(
        "ms with", "index the paragraphs", "search them below the index's threshold",
        "index the MiniLM vectors", "search them",
    )  # fmt: skip
    for name in ("portable", "avx2", "avx512", "neon"):
        if seconds := in_new_process(lambda n=name: run_jobs(n, *data)):
            report.row(f"`{name}`", *(1000 * each for each in seconds))


if __name__ == "__main__":
    with Report("kernels") as report:
        main(report)
