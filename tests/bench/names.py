"""Place names under tfidf: building, the 10 nearest to a misspelled name, and all pairs."""

import random
import re
import string

import datasets
import numpy as np
from postgres import postgres
from report import Report, connect, in_new_process, peak_megabytes, scratch, time_each, timed
from sklearn.feature_extraction.text import TfidfVectorizer
from sp_matmul_rs import sp_matmul_topn

TFIDF = "CREATE VIRTUAL TABLE t USING lsh(body, content=docs, metric=tfidf)"
MINHASH = "CREATE VIRTUAL TABLE t USING lsh(body, content=docs, shingle=3)"
FTS5 = """CREATE VIRTUAL TABLE t USING fts5(body, content=docs, tokenize=trigram);
    INSERT INTO t(t) VALUES ('rebuild')"""
PAIRS = "SELECT count(*) FROM lsh_pairs('t', {})"
RERANKED = """SELECT rowid FROM (SELECT rowid, body, distance FROM t(?1, 100))
    ORDER BY edit_distance(?1, body), distance LIMIT 10"""
FREE_BYTES = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
PEER_SAMPLE = 30  # sp_matmul_rs is timed on one row in so many, against all


def misspellings(names, count):
    """Rowids of names of five letters or more, each with one typo."""
    rng, queries = random.Random(1), []
    while len(queries) < count:
        row = rng.randrange(len(names))
        name, letter = names[row], rng.choice(string.ascii_lowercase)
        if len(name) < 5:
            continue
        at = rng.randrange(len(name) - 1)
        here, after = name[at : at + 2]
        typo = rng.choice([after, letter + after, letter + here + after, after + here])
        queries.append((row + 1, name[:at] + typo + name[at + 2 :]))
    return queries


def build(source, path, script, repeats=1):
    """Seconds, and the index's bytes."""

    def create():
        db = connect(path)
        db.executescript(f"BEGIN; {script}; COMMIT")
        db.close()

    seconds, _ = timed(create, repeats, lambda: datasets.copy_to_disk(source, path))
    db = connect(path)
    (freed,) = db.execute(FREE_BYTES).fetchone()
    db.close()
    return seconds, path.stat().st_size - source.stat().st_size - freed


def search(db, sql, queries):
    """Milliseconds a query, and the share that have the misspelled name in their answer."""
    seconds, answers = time_each(lambda query: db.execute(sql, query[1:]).fetchall(), queries)
    found = sum((row,) in answer for (row, *_), answer in zip(queries, answers, strict=True))
    return 1000 * seconds, found / len(queries)


def pg_trgm(names, queries):
    """The figures of its two kinds of index."""
    nearest = "ORDER BY body <-> %s LIMIT 10"
    kinds = {
        "GIN, at 0.3": ("gin (body gin_trgm_ops)", f"WHERE body %% %s {nearest}"),
        "GiST": ("gist (body gist_trgm_ops(siglen=256))", nearest),
    }
    with postgres() as db:
        db.execute("CREATE EXTENSION pg_trgm; CREATE TABLE docs(id int, body text)")
        with db.cursor().copy("COPY docs FROM STDIN") as copy:
            for row in enumerate(names, 1):
                copy.write_row(row)
        for kind, (index, clause) in kinds.items():
            seconds, _ = timed(lambda i=index: db.execute(f"CREATE INDEX i ON docs USING {i}"))
            db.execute("VACUUM ANALYZE docs")
            (size,) = db.execute("SELECT pg_relation_size('i')").fetchone()
            sql = f"SELECT id FROM docs {clause}"
            asked = [(row, *[text] * clause.count("%s")) for row, text in queries]
            yield kind, (seconds, size / len(names), *search(db, sql, asked))
            db.execute("DROP INDEX i")


def compare_indexes(report, folder, times):
    source = datasets.place_names(times)
    names, figures = datasets.texts(source), {}
    queries = misspellings(names, 1000)
    few = queries[: 200 // times]
    for tool, script in (("FTS5, trigram", FTS5), ("MinHash", MINHASH), ("tfidf", TFIDF)):
        path = folder / "names.db"
        seconds, size = build(source, path, script, 3 if times == 1 else 1)
        figures[tool] = (seconds, size / len(names), "", "")
        db = connect(path)
        if script != FTS5:
            asked = queries if script == TFIDF else few
            figures[tool] = (*figures[tool][:2], *search(db, "SELECT rowid FROM t(?, 10)", asked))
        if script == TFIDF:
            figures["tfidf, 100 ranked by `edit_distance`"] = (
                "",
                "",
                *search(db, RERANKED, queries),
            )
        db.close()
    if times == 1:
        figures |= {f"pg_trgm, {kind}": row for kind, row in pg_trgm(names, few)}
    report.table(f"{len(names):,} names", "build s", "B a row", "ms a query", "source among the 10")
    for tool, row in figures.items():
        report.row(tool, *row)
    return figures


def sp_matmul_seconds(names):
    """Its product alone, scaled up from a sample, and the pairs that it would find."""
    words = [
        re.sub(r"[^a-z0-9]+", " ", re.sub(r"[!-#%-*,-/:;?@[-\]_{}]", "", n.lower())) for n in names
    ]
    vectorizer = TfidfVectorizer(
        analyzer="char_wb", ngram_range=(3, 3), binary=True, dtype=np.float32
    )
    rows = vectorizer.fit_transform(words)
    sample, columns = rows[::PEER_SAMPLE], rows.T.tocsr()
    seconds, found = timed(lambda: sp_matmul_topn(sample, columns, top_n=1000, threshold=0.6))
    return PEER_SAMPLE * seconds, PEER_SAMPLE * (found.nnz - sample.shape[0]) / 2


def time_pairs(path, threads, threshold=0.6):
    db = connect(path)
    db.execute(f"PRAGMA threads = {threads}")
    seconds, (count,) = timed(lambda: db.execute(PAIRS.format(threshold)).fetchone())
    return seconds, count


def main():
    report = Report("names")
    with scratch() as folder:
        figures = compare_indexes(report, folder, 1)
        path, names = folder / "names.db", datasets.texts(datasets.place_names())
        (one, count), (two, _) = (time_pairs(path, threads) for threads in (0, 1))
        peer, peer_count = in_new_process(lambda: sp_matmul_seconds(names))
        build_seconds, size, query, _ = figures["tfidf"]
        postgres_query = min(row[2] for tool, row in figures.items() if "pg_trgm" in tool)
        report.targets()
        report.figure("query, gain over MinHash", figures["MinHash"][2] / query, ">= 10", "x")
        report.figure("query, gain over pg_trgm", postgres_query / query, ">= 10", "x")
        report.figure("build, against FTS5's", build_seconds / figures["FTS5, trigram"][0], "<= 1")
        report.figure("index size", size, "<= 50", "B a row")
        report.figure(f"all {count:,} pairs at 0.6", one, unit="s")
        report.figure(f"sp_matmul_rs, which finds about {peer_count:,.0f}", peer, unit="s")
        report.figure("pairs, gain over sp_matmul_rs", peer / one, ">= 5", "x")
        report.figure("pairs, gain from a second thread", one / two, ">= 1.7", "x")
        report.figure(
            "pairs, peak memory",
            peak_megabytes(path, f"PRAGMA threads = 1; {PAIRS.format(0.6)}"),
            "< 1000",
            "MB",
        )
        few, few_pairs = time_pairs(path, 1, 0.85)
        compare_indexes(report, folder, 10)
        many, many_pairs = time_pairs(path, 1, 0.85)
        report.table("all pairs at 0.85, two threads", "pairs", "seconds")
        report.row("the names", few_pairs, few)
        report.row("ten times as many", many_pairs, many)


if __name__ == "__main__":
    main()
