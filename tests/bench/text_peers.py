"""Text jobs against the in-memory libraries, at threshold 0.8 with 128 hashes, on one thread."""

import base64
import itertools
import json
import pickle
from functools import partial

import datasets
import datasketch
import FastSketchLSH
import gaoya
import numpy as np
import rensa
import truth
from report import Report, connect, in_new_process, peak_megabytes, scratch, time_each, timed
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from text import SEARCH

THRESHOLD, HASHES, CHUNK = 0.8, 128, 200
# Our layout where a peer takes any; 16 bands of 8, as their docs show, where it must fill 128.
BANDS, ROWS = 16, 7


def tokens(text, words):
    if words:
        split = text.lower().split()
        return list(map(" ".join, zip(split, split[1:], split[2:], strict=False)))
    text = text.lower()
    return [text[i : i + 5] for i in range(len(text) - 4)]


def token_chunks(texts, words):
    for start in range(0, len(texts), CHUNK):
        yield [tokens(text, words) for text in texts[start : start + CHUNK]]


def datasketch_sign(texts, words):
    return datasketch.MinHash.bulk(
        ([t.encode() for t in tokens(text, words)] for text in texts), num_perm=HASHES
    )


def datasketch_index(texts, words):
    index, sketches = (
        datasketch.MinHashLSH(num_perm=HASHES, params=(BANDS, ROWS)),
        datasketch_sign(texts, words),
    )
    with index.insertion_session() as session:
        for row, sketch in enumerate(sketches):
            session.insert(row, sketch, check_duplication=False)
    return index, lambda: map(index.query, sketches)


def rensa_sign(texts, words):
    return [
        s
        for chunk in token_chunks(texts, words)
        for s in rensa.RMinHash.from_token_sets(chunk, HASHES, 1)
    ]


def rensa_index(texts, words, sketches=None):
    index = rensa.RMinHashLSH(THRESHOLD, HASHES, BANDS)
    sketches = sketches or rensa_sign(texts, words)
    index.insert_many(sketches)
    return index, lambda: index.query_all(sketches)


def rensa_from_shingles(texts, words):
    """Seconds and clusters, with the clock stopped while Python makes and frees the shingles."""
    signing, sketches = 0, []
    for chunk in token_chunks(texts, words):
        seconds, signed = timed(partial(rensa.RMinHash.from_token_sets, chunk, HASHES, 1))
        signing += seconds
        sketches += signed
    index = partial(rensa_index, sketches=sketches)
    seconds, labels = timed(lambda: peer_clusters(index, texts, words))
    return signing + seconds, labels


def fastsketch_index(texts, words):
    sketcher = FastSketchLSH.FastSimilaritySketch(size=HASHES, seed=1)
    sketches = np.vstack(
        [sketcher.batch(chunk, num_threads=1) for chunk in token_chunks(texts, words)]
    )
    index = FastSketchLSH.LSH(num_perm=HASHES, num_bands=BANDS, num_threads=1)
    index.insert(sketches)
    return index, lambda: index.query(sketches)


def gaoya_index(texts, words):
    width = 3 if words else 5
    index = gaoya.minhash.MinHashStringIndex(
        32,
        THRESHOLD,
        BANDS,
        ROWS,
        analyzer="word" if words else "char",
        lowercase=True,
        ngram_range=(width, width),
    )
    index.par_bulk_insert_docs(list(range(len(texts))), texts)
    return index, lambda: index.par_bulk_query(texts)


def peer_clusters(make_index, texts, words):
    """Connects the peer's candidates as they come. Verifying them would only cost it more."""
    neighbours = list(make_index(texts, words)[1]())
    rows = np.repeat(np.arange(len(texts)), list(map(len, neighbours)))
    columns = np.fromiter(itertools.chain.from_iterable(neighbours), np.int64, len(rows))
    graph = coo_matrix((np.ones(len(rows), bool), (rows, columns)), (len(texts),) * 2)
    return connected_components(graph, directed=False)[1]


def store_texts(path, texts):
    path.unlink(missing_ok=True)
    db = connect(path)
    db.executescript("BEGIN; CREATE TABLE docs(id INTEGER PRIMARY KEY, body TEXT)")
    db.executemany("INSERT INTO docs(body) VALUES (?)", zip(texts))
    db.execute("COMMIT")
    db.close()


def our_clusters(path, count, words):
    db = connect(path)
    shingles = ", unit=word, shingle=3" if words else ""
    db.execute(f"CREATE VIRTUAL TABLE t USING lsh(body, content=docs, threshold=0.8{shingles})")
    members = np.array(db.execute("SELECT id, cluster FROM lsh_clusters('t')").fetchall()) - 1
    db.close()
    labels = np.arange(count)
    labels[members[:, 0]] = members[:, 1]
    return labels


def compare_clusters(report, path, name, source, words, rows, peers, target):
    texts = datasets.texts(source)[:rows]
    pairs = truth.true_pairs(
        truth.text_matches(source, words, rows, min(len(texts), 10_000)), THRESHOLD
    )
    sampled = np.array(list(truth.text_matches(source, words, rows))) - 1
    has_match = np.isin(sampled, [row - 1 for row, _ in pairs])

    def show(tool, seconds, labels, gain):
        recall = truth.recall_of_unequal(
            pairs, lambda pair: labels[pair[0] - 1] == labels[pair[1] - 1]
        )
        clustered = np.bincount(labels)[labels[sampled]] > 1
        report.row(name, tool, seconds, recall, has_match[clustered].mean(), gain)

    ours, labels = timed(
        lambda: our_clusters(path, len(texts), words), 3, lambda: store_texts(path, texts)
    )
    show("sqlite-lsh", ours, labels, "")
    runs = {
        tool: timed(partial(peer_clusters, index, texts, words)) for tool, index in peers.items()
    }
    if "rensa" in peers:
        runs["rensa, from ready shingles"] = rensa_from_shingles(texts, words)
    for tool, (seconds, labels) in runs.items():
        show(
            tool,
            seconds,
            labels,
            f"{seconds / ours:.1f}x, {'met' if seconds / ours >= target else '**missed**'}",
        )


def compare_signing(report, name, token_lists):
    db = connect()
    db.execute("CREATE TABLE sets(tokens)")
    db.executemany(
        "INSERT INTO sets VALUES (?)",
        ((json.dumps(t, ensure_ascii=False, separators=(",", ":")),) for t in token_lists),
    )
    sketcher = FastSketchLSH.FastSimilaritySketch(size=HASHES, seed=1)
    ours = timed(lambda: db.execute("SELECT minhash_sig(tokens) FROM sets").fetchall(), 3)[0]
    peers = {
        "rensa": timed(
            lambda: rensa.RMinHash.digest_matrix_from_token_sets(token_lists, HASHES, 1), 3
        )[0],
        "FastSketchLSH": timed(lambda: sketcher.batch(token_lists, num_threads=1), 3)[0],
    }
    each = ours / sum(map(len, token_lists)) * 1e9
    for tool, seconds in peers.items():
        report.figure(
            f"signing {name} ({each:.1f} ns a token), gain over {tool}", seconds / ours, ">= 1", "x"
        )


def measure_large_text(report, path, name, text, options):
    """Peak memory in a shell of its own, as a multiple of one text. Two near copies are stored."""
    store_texts(path, [text, text[1000:]])
    size = len(text.encode()) / 2**20
    jobs = {
        "index": f"CREATE VIRTUAL TABLE t USING lsh(body, content=docs, {options})",
        "search": "SELECT rowid FROM t((SELECT body FROM docs))",
        "compare": f"SELECT jaccard(a.body, b.body, '{options}') FROM docs a, docs b "
        "WHERE a.id = 1 AND b.id = 2",
    }
    for job, sql in jobs.items():
        seconds, peak = timed(lambda sql=sql: peak_megabytes(path, sql))
        figure = f"peak memory to {job} 100 MB of {name} ({seconds:.1f} s), times the text"
        report.figure(figure, peak / size, "<= 6", "x")


def measure_large_texts(report, path, paragraphs):
    size = 100_000_000
    prose = "\n".join(paragraphs * 2).encode()[:size].decode(errors="ignore")
    noise = base64.b64encode(np.random.default_rng(0).bytes(size * 3 // 4)).decode()
    measure_large_text(report, path, "prose", prose, "unit=char")
    measure_large_text(report, path, "prose by words", prose, "unit=word, shingle=3")
    measure_large_text(report, path, "random letters", noise, "unit=char")


def compare_queries(report, path, texts):
    queries = texts[:: len(texts) // 1000]
    store_texts(path, texts)
    our_clusters(path, len(texts), False)
    first = {
        "sqlite-lsh": in_new_process(
            lambda: timed(lambda: connect(path).execute(SEARCH, (queries[1],)).fetchall())[0]
        )
    }
    db = connect(path)
    ours = time_each(lambda text: db.execute(SEARCH, (text,)).fetchall(), queries)[0]

    def verified(text, candidates):
        own = set(tokens(text, False))
        others = {row: set(tokens(texts[row], False)) for row in candidates}
        return [
            row for row, other in others.items() if len(own & other) >= THRESHOLD * len(own | other)
        ]

    peers = {
        "datasketch": (datasketch_index, lambda text: datasketch_sign([text], False)[0]),
        "rensa": (rensa_index, lambda text: rensa_sign([text], False)[0]),
        "gaoya": (gaoya_index, lambda text: text),
    }
    for tool, (make_index, sign) in peers.items():
        first[tool], (index, _) = timed(lambda m=make_index: m(texts, False))
        seconds = time_each(
            lambda text, i=index, s=sign: verified(text, i.query(s(text))), queries, 1
        )[0]
        report.figure(
            f"one verified query ({ours * 1e6:.0f} µs), gain over {tool}",
            seconds / ours,
            ">= 3" if tool == "datasketch" else None,
            "x",
        )
        if tool != "gaoya":  # which cannot save its index, and so must build it again
            saved = pickle.dumps(index)
            first[tool] = in_new_process(
                lambda d=saved, s=sign: timed(lambda: pickle.loads(d).query(s(queries[1])))[0]
            )
    for tool in peers:
        report.figure(
            f"first answer ({first['sqlite-lsh'] * 1000:.1f} ms), gain over {tool}",
            first[tool] / first["sqlite-lsh"],
            ">= 1",
            "x",
        )


def main():
    report = Report("text_peers")
    corpus, documents = datasets.paragraphs(), datasets.documents()
    quick = {"rensa": rensa_index, "FastSketchLSH": fastsketch_index, "gaoya": gaoya_index}
    slow = {"datasketch": datasketch_index}
    report.table("raw text to clusters", "tool", "seconds", "recall", "precision", "our gain")
    with scratch() as folder:
        path = folder / "docs.db"
        compare_clusters(report, path, "paragraphs", corpus, False, None, quick, 2)
        compare_clusters(report, path, "30,000 paragraphs", corpus, False, 30_000, slow, 30)
        compare_clusters(report, path, "10 KB documents", documents, True, None, quick, 2)
        compare_clusters(report, path, "3,000 documents", documents, True, 3000, slow, 30)
        report.targets()
        texts = datasets.texts(corpus)[:30_000]
        compare_signing(report, "paragraphs", [tokens(text, False) for text in texts[:20_000]])
        compare_signing(
            report, "documents", [tokens(text, True) for text in datasets.texts(documents)[:2000]]
        )
        compare_queries(report, path, texts)
        measure_large_texts(report, path, datasets.texts(corpus))


if __name__ == "__main__":
    main()
