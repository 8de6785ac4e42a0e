"""sqlite_lsh.dask on the paragraph corpus in 16 shards: speed-up, memory and cost a row."""

import os
import re
import shutil
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import datasets
from host import EXTENSION, ROOT
from report import Report, connect, scratch, timed

SHARDS, THRESHOLD = 16, 0.8
SCALED_ROWS = 3_000_000
MEMORY_LIMIT_MB = 2000


def stage_package(folder):
    """Makes the package importable with the built extension in it, here and on workers."""
    shutil.copytree(ROOT / "ext/python/sqlite_lsh", folder / "sqlite_lsh")
    shutil.copy(EXTENSION, folder / "sqlite_lsh")
    sys.path.insert(0, str(folder))


def split(corpus, folder, rows=None):
    """Deals rows out in turn, so that nearly all duplicates span shards. Returns their number."""
    folder.mkdir()
    with closing(connect(corpus)) as db:
        rows = rows or db.execute("SELECT max(id) FROM docs").fetchone()[0]
        for shard in range(SHARDS):
            db.execute("ATTACH ? AS shard", (str(folder / f"{shard}.db"),))
            db.execute(
                "CREATE TABLE shard.docs AS SELECT body FROM docs WHERE id <= ? AND id % ? = ?",
                (rows, SHARDS, shard),
            )
            db.execute("DETACH shard")
    return rows


def dedupe(folder):
    from sqlite_lsh.dask import clusters

    return len(clusters(folder / "*.db", "docs", "body", THRESHOLD, progress=False).compute())


@contextmanager
def started_cluster(workers, warm_up):
    """A small job comes first, since a worker imports pandas and Arrow on first use."""
    from sqlite_lsh.dask._runner import start_local_cluster

    with start_local_cluster(n_workers=workers, memory_limit=f"{MEMORY_LIMIT_MB} MB") as client:
        dedupe(warm_up)
        yield client


def shuffled_bytes(client):
    totals = client.run(lambda dask_worker: dict(dask_worker.digests_total)).values()
    return sum(
        n for total in totals for key, n in total.items() if key[-2:] == ("p2p-shards", "bytes")
    )


def peak_megabytes(pid):
    return (
        int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6
    )


def dedupe_one_file(corpus):
    with closing(connect()) as db:
        db.execute("ATTACH ? AS corpus", (str(corpus),))
        db.execute(f"CREATE VIRTUAL TABLE t USING lsh(body, threshold={THRESHOLD})")
        db.execute("INSERT INTO t(rowid, body) SELECT id, body FROM corpus.docs")
        return db.execute("SELECT count(*) FROM lsh_clusters('t')").fetchone()[0]


def measure_speed_up(report, folder):
    rows = split(datasets.paragraphs(), folder / "corpus")
    seconds = {}
    for workers in (1, 2):
        with started_cluster(workers, folder / "small"):
            seconds[workers], matched = timed(lambda: dedupe(folder / "corpus"), repeats=2)
        report.figure(f"clusters of {rows:,} rows, workers: {workers}", seconds[workers], unit="s")
    report.figure("two workers against one", seconds[1] / seconds[2], ">= 1.5", "times")
    report.figure("rows in clusters", matched)
    alone, matched = timed(lambda: dedupe_one_file(datasets.paragraphs()))
    report.figure("without Dask: index in memory and lsh_clusters", alone, unit="s")
    report.figure("without Dask: rows in clusters", matched)


def measure_scale(report, folder, corpus):
    rows = split(corpus, folder / "scaled")
    with started_cluster(2, folder / "small") as client:
        pids, bytes_before = client.run(os.getpid), shuffled_bytes(client)
        seconds, matched = timed(lambda: dedupe(folder / "scaled"))
        assert client.run(os.getpid) == pids, "a worker was restarted"
        peak = max(map(peak_megabytes, pids.values()))
        shuffled = shuffled_bytes(client) - bytes_before
    report.figure(f"clusters of {rows:,} rows, workers: 2", seconds, unit="s")
    report.figure("peak memory of a worker", peak, f"< {MEMORY_LIMIT_MB}", "MB")
    report.figure("rows in clusters", matched)
    report.figure("worker time a row", 2 * seconds / rows * 1e6, unit="µs")
    report.figure("shuffled a row", shuffled / rows, unit="bytes")


def main():
    report = Report("distributed_dedupe")
    report.targets()
    with scratch() as folder:
        stage_package(folder)
        split(datasets.paragraphs(), folder / "small", rows=2000)
        measure_speed_up(report, folder)
        measure_scale(report, folder, datasets.scaled_paragraphs(SCALED_ROWS))


if __name__ == "__main__":
    main()
