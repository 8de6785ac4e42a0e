"""Indexing texts and finding one text's near-duplicates: on disk with Lance, and in memory."""

import pickle
import shutil
import warnings
from functools import partial
from typing import NamedTuple

import corpora
import lance
import pyarrow
import shingling
import text_libraries as libraries
import truth
from corpora import SEARCH, THRESHOLD
from lance.indices import IndexConfig
from lance.query import MinHashQuery
from measuring import (
    allow_all_cores,
    connect,
    first_answer_seconds,
    in_new_process,
    scratch,
    time_build,
    time_each,
    timed,
)
from report import Report, number, share

LIBRARIES = [libraries.Rensa, libraries.FastSketchHashed, libraries.Gaoya, libraries.Datasketch]
TIMED_QUERIES = 2000


class SqliteLsh:
    """A tool has `build`, which gives seconds and bytes; then `open`; then the two searches."""

    name, is_saved = "sqlite-lsh", True

    def __init__(self, path, corpus):
        self.path, self.corpus = path, corpus

    def build(self):
        return time_build(self.corpus.path, self.path, self.corpus.create, 3)

    def open(self):
        self.db = connect(self.path)

    def warm(self):
        pass

    def search(self, text):
        return [row for row, _ in self.db.execute(SEARCH, (text,))]

    checked_search = None  # every score is exact already


class Lance:
    """It ranks by an estimate, and has no threshold: it is asked for more rows than can match."""

    is_saved = True

    def __init__(self, path, corpus, least_estimate):
        self.path, self.corpus, self.farthest = path, corpus, 1 - least_estimate
        self.name = f"Lance, estimate of {least_estimate} or more"
        self.limit = 1 + max(
            sum(score >= least_estimate for score in others.values())
            for others in corpus.matches.values()
        )

    def build(self):
        options = {"num_hashes": libraries.BANDS * libraries.ROWS, "num_bands": libraries.BANDS}
        if not self.corpus.words:  # its default is 3 words
            ngrams = {"base_tokenizer": "ngram", "min_ngram_length": 5, "max_ngram_length": 5}
            options |= {"shingle_size": 1, "tokenizer": ngrams | {"ascii_folding": False}}

        def store():
            shutil.rmtree(self.path, ignore_errors=True)
            self.table = lance.write_dataset(pyarrow.table({"body": self.corpus.texts}), self.path)

        config = IndexConfig("minhashlsh", options)
        seconds, _ = timed(lambda: self.table.create_scalar_index("body", config, "i"), 3, store)
        files = (self.path / "_indices").rglob("*")
        return seconds, sum(file.stat().st_size for file in files if file.is_file())

    def open(self):
        self.table = lance.dataset(self.path)

    def warm(self):
        self.table.prewarm_index("i")

    def find(self, text, *columns):
        found = self.table.to_table(
            nearest=MinHashQuery(text, "body"),
            columns=[*columns, "_distance"],
            limit=self.limit,
            with_row_id=True,
            fast_search=True,
        )
        return [row for row in found.to_pylist() if row["_distance"] <= self.farthest]

    def search(self, text):
        return [row["_rowid"] + 1 for row in self.find(text)]

    def checked_search(self, text):
        candidates = ((row["_rowid"] + 1, row["body"]) for row in self.find(text, "body"))
        return shingling.verified(text, candidates, self.corpus.words, THRESHOLD)


class InMemory:
    """A library's index, pickled if it can be. Saving is not timed."""

    def __init__(self, path, corpus, kind):
        self.path, self.corpus, self.peer = path, corpus, kind(corpus.words)
        self.name, self.is_saved = kind.name, kind.can_pickle

    def build(self):
        seconds, _ = timed(lambda: self.peer.build(self.corpus.texts))
        return seconds, self.is_saved and self.path.write_bytes(pickle.dumps(self.peer.index))

    def open(self):
        self.peer.index = pickle.loads(self.path.read_bytes())

    def warm(self):
        pass

    def search(self, text):
        return [row + 1 for row in self.peer.query(text)]

    def checked_search(self, text):
        candidates = ((row, self.corpus.texts[row - 1]) for row in self.search(text))
        return shingling.verified(text, candidates, self.corpus.words, THRESHOLD)


class Searches(NamedTuple):
    seconds: float
    recall: float
    precision: float
    checked_seconds: float


class Figures(NamedTuple):
    build_seconds: float
    size: int | None
    first_seconds: float | None
    searches: Searches


def measure_searches(tool, corpus):
    tool.warm()
    queries = {row: corpus.texts[row - 1] for row in corpus.sampled}
    found = {(a, b) for a, text in queries.items() for b in tool.search(text) if a != b}
    some = list(queries.values())[:TIMED_QUERIES]
    seconds, _ = time_each(tool.search, some)
    return Searches(
        seconds,
        truth.recall_of_unequal(corpus.pairs, found.__contains__),
        len(found & corpus.pairs.keys()) / len(found),
        time_each(tool.checked_search, some)[0] if tool.checked_search else seconds,
    )


def measure(tool, corpus):
    """Every step has a process of its own, so that none finds what another has loaded."""
    if not tool.is_saved:
        return in_new_process(
            lambda: Figures(tool.build()[0], None, None, measure_searches(tool, corpus))
        )

    def opened(work):
        tool.open()
        return work()

    built = in_new_process(tool.build)
    query = corpus.texts[corpus.sampled[0] - 1]
    first = first_answer_seconds(lambda: opened(partial(tool.search, query)))
    searches = in_new_process(lambda: opened(partial(measure_searches, tool, corpus)))
    return Figures(*built, first, searches)


def compare(report, corpus):
    report.table(
        corpus.title, "build, s", "index on disk, MB", "first answer, ms",
        "query, ms", "recall", "precision", "query with exact scores, ms",
    )  # fmt: skip
    figures = {}
    with scratch() as folder:
        for tool in [
            SqliteLsh(folder / "docs.db", corpus),
            *(Lance(folder / "docs.lance", corpus, least) for least in (THRESHOLD, 0.7)),
            *(InMemory(folder / "index.pickle", corpus, kind) for kind in LIBRARIES),
        ]:
            build, size, first, searches = figures[tool.name] = measure(tool, corpus)
            report.row(
                tool.name, build, *((size / 1e6, 1000 * first) if first else ("not saved", "")),
                1000 * searches.seconds, share(searches.recall), share(searches.precision),
                1000 * searches.checked_seconds,
            )  # fmt: skip
    return figures


def show_targets(report, figures, rows):
    ours, datasketch = figures["sqlite-lsh"], figures["datasketch"]
    report.target("index size, bytes a row", ours.size / rows, "<= 256")
    report.target("recall", ours.searches.recall, ">= 0.98")
    report.target("precision", ours.searches.precision, ">= 1")
    report.target("warm query, µs", 1e6 * ours.searches.seconds, "<= 100")
    gain = datasketch.searches.checked_seconds / ours.searches.seconds
    report.target("query with exact scores, gain over datasketch", gain, ">= 3")
    for name in ("rensa", "gaoya", "datasketch"):
        first = figures[name].first_seconds or figures[name].build_seconds
        report.target(f"first answer, gain over {name}", first / ours.first_seconds, ">= 1")


def show_headlines(report, figures):
    ours, theirs = figures["sqlite-lsh"], figures["Lance, estimate of 0.7 or more"]
    build = min(each.build_seconds for name, each in figures.items() if "Lance" in name)
    seconds, library = min((figures[kind.name].searches.seconds, kind.name) for kind in LIBRARIES)
    report.headline(
        "index 294,000 paragraphs on disk",
        f"{number(ours.build_seconds)} s",
        f"Lance {number(build)} s",
    )
    report.headline(
        "find one paragraph's near-duplicates",
        f"{number(1000 * ours.searches.seconds)} ms",
        f"Lance {number(1000 * theirs.searches.seconds)} ms; "
        f"{library.split(',')[0]}, in memory, {number(1000 * seconds)} ms",
    )


def main(report):
    paragraphs = corpora.paragraphs()
    figures = compare(report, paragraphs)
    show_targets(report, figures, len(paragraphs.texts))
    show_headlines(report, figures)
    compare(report, corpora.documents())


if __name__ == "__main__":
    # Only the children call Lance, so none is forked while it has threads at work.
    warnings.filterwarnings("ignore", "lance is not fork-safe")
    allow_all_cores()
    with Report("text_search") as report:
        main(report)
