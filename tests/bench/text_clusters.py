"""From texts to clusters of near-duplicates, against the in-memory libraries, on one thread."""

import json
from contextlib import closing
from functools import partial
from typing import NamedTuple

import corpora
import datasets
import numpy as np
import shingling
import text_libraries as libraries
import truth
from measuring import connect, in_new_process, scratch, timed
from report import Report, number, share
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

OURS = "sqlite-lsh"
PEERS = [
    libraries.Rensa,
    libraries.FastSketch,
    libraries.FastSketchHashed,
    libraries.Gaoya,
    libraries.Datasketch,
    libraries.RensaFlags,
    libraries.RensaRho,
    libraries.RensaRhoFromList,
    libraries.FastSketchFlags,
]
GAINS = {"rensa": 2, "FastSketchLSH": 2, "gaoya": 2, "datasketch": 30}
REPEATS, PATIENCE_SECONDS = 3, 12


class Run(NamedTuple):
    from_text: float
    from_shingles: float | None
    labels: np.ndarray  # equal for the rows of one cluster


def run_library(kind, corpus):
    run_on(kind(corpus.words), corpus.texts[:20])  # what a process does only once is not timed
    return run_on(kind(corpus.words), corpus.texts)


def run_on(library, texts):
    """Connects the candidates as they come. Verifying them would only cost the library more."""
    rows = len(texts)

    def cluster():
        library.build(texts)
        columns, offsets = library.neighbours()
        graph = csr_matrix((np.ones(len(columns), bool), columns, offsets), (rows, rows))
        return connected_components(graph, directed=False)[1]

    if hasattr(library, "flags"):
        seconds, flags = timed(lambda: library.flags(texts))
        labels = np.where(flags, rows, np.arange(rows))  # all that are flagged count as joined
    else:
        seconds, labels = timed(cluster)
    shingling_seconds = library.shingling_seconds
    return Run(seconds, seconds - shingling_seconds if shingling_seconds else None, labels)


def store_shingles(path, corpus):
    with closing(connect(path)) as db:
        db.executescript("BEGIN; CREATE TABLE docs(id INTEGER PRIMARY KEY, body TEXT)")
        encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
        lists = (encode(shingling.as_strings(text, corpus.words)) for text in corpus.texts)
        db.executemany("INSERT INTO docs(body) VALUES (?)", zip(lists))
        db.execute("COMMIT")


def time_ours(source, path, create, rows):
    def cluster():
        with closing(connect(path)) as db:
            db.execute(create)
            members = np.array(db.execute("SELECT id, cluster FROM lsh_clusters('t')").fetchall())
        labels = np.arange(rows)
        labels[members[:, 0] - 1] = members[:, 1] - 1
        return labels

    return timed(cluster, reset=lambda: datasets.copy_to_disk(source, path))


def run_ours(folder, corpus):
    path, rows = folder / "docs.db", len(corpus.texts)
    from_text, labels = time_ours(corpus.path, path, corpus.create, rows)
    lists = corpora.CREATE.format(f"{corpora.THRESHOLD}, input=json")
    return Run(from_text, time_ours(folder / "shingles.db", path, lists, rows)[0], labels)


def quickest(runs):
    from_shingles = min((run.from_shingles for run in runs if run.from_shingles), default=None)
    return Run(min(run.from_text for run in runs), from_shingles, runs[0].labels)


def race(corpus):
    """The best times under each name. The tools take turns, and a slow one runs fewer times."""
    with scratch() as folder:
        store_shingles(folder / "shingles.db", corpus)
        tools = [(OURS, partial(run_ours, folder, corpus), [])]
        tools += [(kind.name, partial(run_library, kind, corpus), []) for kind in PEERS]
        for _ in range(REPEATS):
            for _, tool, runs in tools:
                if sum(run.from_text for run in runs) < PATIENCE_SECONDS:
                    runs.append(in_new_process(tool))
    named = {}
    for name, _, runs in tools:
        named.setdefault(name, []).extend(runs)
    return {name: quickest(runs) for name, runs in named.items()}


def recall_and_precision(corpus, labels):
    sampled = np.array(corpus.sampled)
    has_match = np.isin(sampled, [row for row, _ in corpus.pairs])
    clustered = np.bincount(labels)[labels[sampled - 1]] > 1
    recall = truth.recall_of_unequal(corpus.pairs, lambda p: labels[p[0] - 1] == labels[p[1] - 1])
    return share(recall), share(has_match[clustered].mean())


def compare(report, corpus, job):
    runs = race(corpus)
    report.table(corpus.title, "from raw text, s", "from ready shingles, s", "recall", "precision")
    for name, run in runs.items():
        quality = recall_and_precision(corpus, run.labels)
        report.row(name, run.from_text, run.from_shingles or "", *quality)
    for name, gain in GAINS.items():
        measured = runs[name].from_text / runs[OURS].from_text
        report.target(f"{corpus.title} from raw text, gain over {name}", measured, f">= {gain}")
    for start, field in (("raw text", "from_text"), ("ready shingles", "from_shingles")):
        seconds = {name: getattr(run, field) for name, run in runs.items()}
        fastsketch = min(seconds["FastSketchLSH"], seconds[libraries.FastSketchHashed.name])
        rensa, flags = (
            number(seconds[kind.name]) for kind in (libraries.Rensa, libraries.RensaFlags)
        )
        report.headline(
            f"cluster {job}, from {start}",
            f"{number(seconds[OURS])} s",
            f"rensa {rensa} s, or {flags} s for flags only; FastSketchLSH {number(fastsketch)} s",
        )


def compare_signing(report, name, token_lists):
    db = connect()
    db.execute("CREATE TABLE sets(tokens)")
    db.executemany(
        "INSERT INTO sets VALUES (?)",
        ((json.dumps(t, ensure_ascii=False, separators=(",", ":")),) for t in token_lists),
    )
    ours = timed(lambda: db.execute("SELECT minhash_sig(tokens) FROM sets").fetchall(), 3)[0]
    peers = {
        "rensa": partial(
            libraries.rensa.RMinHash.digest_matrix_from_token_sets, token_lists, 128, 1
        ),
        "FastSketchLSH": partial(libraries.FastSketch.sketcher.batch, token_lists, num_threads=1),
    }
    for tool, sign in peers.items():
        report.target(f"signing {name}, gain over {tool}", timed(sign, 3)[0] / ours, ">= 1")


def main(report):
    for load, job, signed in [
        (corpora.paragraphs, "those paragraphs", 20_000),
        (corpora.documents, "10,000 documents of 10 KB", 2000),
    ]:
        corpus = load()
        compare(report, corpus, job)
        shingles = shingling.string_lists(corpus.texts[:signed], corpus.words)
        compare_signing(report, load.__name__, shingles)


if __name__ == "__main__":
    with Report("text_clusters") as report:
        main(report)
