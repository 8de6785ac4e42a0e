"""Crowds, which are rows that share a template, against brute force."""

import base64
import json
import random
from collections import Counter
from functools import cache
from itertools import combinations, islice

import numpy as np
import pytest
from host import SqlError
from sql.planted import connected_clusters, found_clusters, found_pairs, leader_clusters, work_of

WEIGHTED = "metric=weighted_jaccard"


def form_letters(rng, rows, templates=1, added=(3, 9), words=400):
    """Each row is a list of words: a template of 36, and a few more."""
    forms = [[f"t{number}w{i}" for i in range(36)] for number in range(templates)]
    return [
        rng.choice(forms) + [f"v{rng.randrange(words)}" for _ in range(rng.randint(*added))]
        for _ in range(rows)
    ]


def mixed(rng, rows):
    """Crowds with words left out, copies of their rows, and rows that belong to none."""
    letters = [rng.sample(row, len(row) - 2) for row in form_letters(rng, rows // 2, 3, (2, 5))]
    others = [[f"v{rng.randrange(400)}" for _ in range(rng.randint(1, 30))] for _ in range(100)]
    near = [[*row, "t0w0"] for row in others]
    everything = letters + others + near + rng.choices(letters, k=rows // 2 - 200)
    return rng.sample(everything, len(everything))


KINDS = {
    "near the threshold": form_letters,
    "several": lambda rng, rows: form_letters(rng, rows, templates=8, added=(2, 7)),
    "few words": lambda rng, rows: form_letters(rng, rows, added=(12, 16), words=40),
    "mixed": mixed,
}


@cache
def crowd(kind, weighted=False, rows=600):
    """The values, and the distance between every two."""
    rng = random.Random(kind)
    bags = [Counter(words) for words in KINDS[kind](rng, rows)]
    columns = {word: i for i, word in enumerate(sorted(set().union(*bags)))}
    weights = np.zeros((rows, len(columns)))
    for row, bag in enumerate(bags):
        for word, count in bag.items():
            bag[word] = count * (4 + columns[word] % 5 + (row % 9 == 0)) / 8 if weighted else 1
            weights[row, columns[word]] = bag[word]
    shared = np.array([np.minimum(row[row > 0], weights[:, row > 0]).sum(1) for row in weights])
    together = np.diagonal(shared)[:, None] + np.diagonal(shared) - shared
    values = [json.dumps(bag) if weighted else " ".join(bag) for bag in bags]
    return values, (together - shared) / together


def pairs_within(distances, radius):
    near = np.argwhere(np.triu(distances <= radius, 1)).tolist()
    return {(a + 1, b + 1): distances[a, b] for a, b in near}


def create(db, values, options="unit=word"):
    db.script("DROP TABLE IF EXISTS t; DROP TABLE IF EXISTS docs")
    db.run("CREATE TABLE docs(id INTEGER PRIMARY KEY, x)")
    db.many("INSERT INTO docs(x) VALUES (?)", [(value,) for value in values])
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(x, content=docs, {options})")


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_pairs_and_clusters_are_those_of_brute_force(db, kind, weighted):
    values, distances = crowd(kind, weighted)
    create(db, values, f"radius=0.2, {WEIGHTED if weighted else 'unit=word'}")
    for radius in 0.2, 0.22:
        where, truth = f"distance <= {radius}", pairs_within(distances, radius)
        found = found_pairs(db, where)
        assert found.items() <= truth.items()
        assert len(found) >= 0.98 * len(truth) > 30
        assert found_clusters(db, "connected", where) == connected_clusters(found)
        led = found_clusters(db, "leader", where)
        assert all(row == leader or (leader, row) in truth for row, leader, _ in led)
        assert len(led) >= 0.95 * len(leader_clusters(truth))
    exact = f"{where} AND recall = 1"
    assert found_pairs(db, exact) == truth
    assert found_clusters(db, "connected", exact) == connected_clusters(truth)
    assert found_clusters(db, "leader", exact) == leader_clusters(truth)


@pytest.mark.parametrize("radius", [0, 0.1, 0.6, 0.99])
def test_an_exact_join_at_any_bound(db, radius):
    values, distances = crowd("mixed")
    create(db, values[:250])
    truth = pairs_within(distances[:250, :250], radius)
    assert found_pairs(db, f"distance <= {radius} AND recall = 1") == truth
    beyond = {pair: distance for pair, distance in truth.items() if distance > 0.05}
    assert found_pairs(db, f"distance <= {radius} AND distance > 0.05 AND recall = 1") == beyond


@pytest.mark.parametrize("scale", [1e-280, 1, 1e280])
def test_weighted_scores_are_those_of_the_scalar_function(db, scale):
    rng = random.Random(2)
    rows = form_letters(rng, 100)
    values = [json.dumps({word: scale * rng.uniform(1, 1.1) for word in row}) for row in rows]
    create(db, values, f"{WEIGHTED}, threshold=0.75")
    scalar = db.rows(
        "SELECT l.id, r.id, weighted_jaccard(l.x, r.x) AS s FROM docs l, docs r "
        "WHERE l.id < r.id AND s >= 0.75 ORDER BY 1, 2"
    )
    assert db.rows("SELECT a, b, similarity FROM lsh_pairs('t') ORDER BY 1, 2") == scalar != []


def test_signatures_among_a_crowds_values_are_still_paired(db):
    values, distances = crowd("near the threshold")
    signed = [db.value("SELECT minhash_sig(?, 'unit=word')", value) for value in values[:20]]
    create(db, values + signed, "unit=word, radius=0.2")
    found = found_pairs(db)
    assert {(row, len(values) + row) for row in range(1, 21)} <= found.keys()
    assert {p: d for p, d in found.items() if p[1] <= len(values)} == pairs_within(distances, 0.2)
    assert found_clusters(db, "connected") == connected_clusters(found)


def test_threads_change_nothing(db):
    create(db, crowd("mixed")[0], "unit=word, radius=0.2")
    answers = []
    for threads in 0, 3:
        db.run(f"PRAGMA threads = {threads}")
        answers.append([list(found_pairs(db).items()), found_clusters(db, "leader")])
    assert answers[0] == answers[1]


@pytest.mark.parametrize("change", ["DELETE FROM docs", "UPDATE docs SET x = 'row ' || id"])
def test_changes_under_an_open_cursor_leave_the_other_rows_pairs_alone(db, change):
    create(db, crowd("mixed")[0], "unit=word, radius=0.2")
    before = found_pairs(db)
    cursor = db.stream("SELECT a, b FROM lsh_pairs('t')")
    read = list(islice(cursor, 10))
    db.run(f"{change} WHERE id % 3 = 0")
    read.append(next(cursor))  # some drivers have read this one already
    assert sorted(cursor) == sorted({(a, b) for a, b in before if a % 3 and b % 3} - set(read))


def test_a_crowd_larger_than_memory_is_joined_in_blocks(db):
    """A row takes some 130 KB of the 40 MB that a join has with no cache. Rows are 0.37 alike,
    but for chains in which each row has half of the next one's own text."""
    rng = random.Random(3)

    def noise(size):
        return base64.b32encode(rng.randbytes(size))[:size].decode().lower()

    template, rows = noise(3000), 700
    halves = [(noise(1250), noise(1250)) for _ in range(rows)]
    chains = np.reshape(rng.sample(range(rows), 60), (12, 5)).tolist()
    for chain in chains:
        for row, following in zip(chain, chain[1:], strict=False):
            halves[following] = (halves[row][1], halves[following][1])
    values = [template + "".join(own) for own in halves]
    sets = {r: {values[r][i : i + 5] for i in range(5496)} for chain in chains for r in chain}
    distances = {
        (a + 1, b + 1): len(sets[a] ^ sets[b]) / len(sets[a] | sets[b])
        for chain in chains
        for a, b in combinations(sorted(chain), 2)
    }
    truth = {pair: distance for pair, distance in distances.items() if distance <= 0.5}
    assert len(truth) == 48
    create(db, values, "radius=0.5, cache=0")
    assert found_pairs(db) == truth
    assert found_clusters(db, "connected") == connected_clusters(truth)


def test_rows_of_any_length_keep_their_pairs(db):
    """A crowd reads long rows in another way, and leaves the longest to the buckets."""
    rows = [" ".join(row) for row in form_letters(random.Random(6), 40, added=(1, 2))]
    create(db, [*rows, rows[0] + " t0w0" * 60_000, rows[1] + " t0w0" * 250_000])
    assert found_pairs(db).keys() == set(combinations(range(1, 43), 2))


@pytest.mark.slow
def test_leaders_in_a_crowd_larger_than_memory(db):
    """One long chain, in shuffled order."""
    rng = random.Random(4)
    template, *parts = (base64.b32encode(rng.randbytes(n)).decode() for n in [1900] + [800] * 1001)
    order = rng.sample(range(1000), 1000)
    create(db, [template + parts[i] + parts[i + 1] for i in order], "radius=0.5, cache=0")
    rowids = np.argsort(order) + 1
    truth = {
        tuple(sorted(pair)) for pair in zip(rowids.tolist(), rowids[1:].tolist(), strict=False)
    }
    assert found_pairs(db).keys() == truth
    assert found_clusters(db, "leader") == leader_clusters(truth)


def letters_of(added, **more):
    def make(rng, rows):
        return map(" ".join, form_letters(rng, rows, added=added, words=10**5, **more))

    return make


def hashes_with(crowded):
    return lambda rng, rows: [rng.getrandbits(63) if i % 3 else crowded(rng) for i in range(rows)]


def nearly_blank(rng):
    return 1 << rng.randrange(63) | 1 << rng.randrange(63)


HAMMING = "metric=hamming, radius=6"
GROWING = {
    "under the threshold": (letters_of((7, 9)), 1000, "unit=word"),
    "on both sides of it": (letters_of((2, 9)), 1000, "unit=word"),
    "several": (letters_of((5, 9), templates=10), 1000, "unit=word"),
    "equal hashes": (hashes_with(lambda rng: 5), 6000, HAMMING),
    "blank images": (hashes_with(nearly_blank), 6000, HAMMING),
}


@pytest.mark.parametrize("kind", GROWING)
@pytest.mark.measures
def test_ten_times_the_rows_take_under_twenty_times_the_work(db, kind):
    make, rows, options = GROWING[kind]
    work = []
    for count in rows, 10 * rows:
        create(db, make(random.Random(5), count), options)
        query = "SELECT count(*) FROM lsh_clusters('t') WHERE linkage = '{}'"
        work.append([work_of(db, query.format(linkage))[1] for linkage in ("connected", "leader")])
    assert all(large < 20 * small for small, large in zip(*work, strict=True)), work


@pytest.mark.parametrize("source", ["lsh_pairs('t')", "lsh_clusters('t', 0.8, 'leader')"])
def test_the_progress_handler_stops_a_crowds_join_at_any_point(db, source):
    create(db, crowd("near the threshold")[0][:300], "unit=word, threshold=0.8")
    query = f"SELECT count(*) FROM {source}"
    answer, calls = work_of(db, query)
    for last in range(0, calls * 9 // 10, calls // 8):
        db.raw.set_progress_handler(iter([False] * last + [True] * calls).__next__, 50)
        with pytest.raises(SqlError, match="interrupt"):
            db.rows(query)
    db.raw.set_progress_handler(None, 0)
    assert db.rows(query) == answer


@pytest.mark.parametrize("clause", ["k = 10", "1"])
def test_a_query_near_identical_rows_verifies_each_value_once(db, clause):
    words = [f"w{i}" for i in range(2000)]
    # So long that a word more leaves the signature as it is.
    values = [" ".join(words), " ".join([*words, "more"])] * 150
    create(db, values)
    query = " ".join([*words, "more", "still"])
    found = db.rows(f"SELECT rowid, similarity FROM t(?) WHERE {clause}", query)
    nearest = [(row, 2001 / 2002) for row in range(2, 301, 2)]
    assert found == (nearest + [(row - 1, 2000 / 2002) for row, _ in nearest])[: len(found)]
    assert len(found) == (10 if clause == "k = 10" else 300)
    assert db.last_search()["verified"] == 2


def test_a_query_near_identical_vectors_verifies_the_value_once(db):
    create(db, ["[1, 2, 3]"] * 500 + [f"[{i}, -9, 40]" for i in range(500)], "metric=l2")
    assert db.rows("SELECT rowid, distance FROM t('[1, 2, 4]', 3)") == [(1, 1), (2, 1), (3, 1)]
    assert db.last_search()["verified"] == 1
