"""Bit strings: their spellings, and searches against counting bits in Python."""

import random

import numpy as np
import pytest
from host import SqlError
from sql.planted import connected_clusters, found_clusters, found_pairs
from sql.points import assert_recall, assert_recall_at_bound


def as_blob(number, bits):
    return (number << -bits % 8).to_bytes((bits + 7) // 8, "big")


def spellings(number, bits):
    forms = [as_blob(number, bits), f"{number:0{bits}b}"]
    if bits % 4 == 0:
        digits = f"{number:0{bits // 4}x}"
        forms += [digits, digits.upper(), f"0x{digits}", f" 0X{digits}\n"]
    if bits == 64:
        forms.append(int.from_bytes(forms[0], "big", signed=True))
    return forms


def flipped(chance, number, bits, count):
    mask = bytearray(bits // 8 + 1)
    for bit in chance.sample(range(bits), count):
        mask[bit // 8] |= 1 << bit % 8
    return number ^ int.from_bytes(mask, "little")


def planted(bits, count, flips, queries=8):
    """Random rows and, for each query, a row at each of these distances."""
    chance = random.Random(bits)
    centres = [chance.getrandbits(bits) for _ in range(queries)]
    rows = [chance.getrandbits(bits) for _ in range(count)]
    rows += [flipped(chance, centre, bits, flip) for centre in centres for flip in flips]
    chance.shuffle(rows)
    return rows, centres


def fill(db, rows, bits, options=""):
    db.run(
        f"CREATE VIRTUAL TABLE t USING lsh(v, metric=hamming, bits={bits}, {options or 'seed=1'})"
    )
    db.many("INSERT INTO t(rowid, v) VALUES (?, ?)", enumerate(as_blob(row, bits) for row in rows))


def ranking(rows, query):
    return sorted(((row ^ query).bit_count(), rowid) for rowid, row in enumerate(rows))


def search(db, query, bits, clause, *parameters):
    sql = f"SELECT distance, rowid FROM t WHERE v MATCH ? AND {clause}"
    return db.rows(sql, as_blob(query, bits), *parameters)


@pytest.mark.parametrize("count", [8000, pytest.param(300000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "options", ["", "content=''", "recall=0.5", "radius=2", "bands=3, rows=12"]
)
@pytest.mark.parametrize(("bits", "widest"), [(64, 10), (256, 31)])
def test_the_radii_of_image_hashes_are_exact(db, bits, widest, options, count):
    rows, queries = planted(bits, count, [*range(widest + 2)] * 3, queries=4)
    fill(db, rows, bits, options)
    for query in queries:
        ranked = ranking(rows, query)[:500]
        for radius in range(widest + 1):
            wanted = [hit for hit in ranked if hit[0] <= radius]
            assert search(db, query, bits, "distance <= ?", radius) == wanted
        assert search(db, query, bits, "k = 25") == ranked[:25]


@pytest.mark.parametrize(("bits", "radius"), [(64, 6), (256, 31)])
def test_a_radius_search_compares_few_rows(db, bits, radius):
    rows, queries = planted(bits, 10000, [radius] * 40)
    fill(db, rows, bits, f"radius={radius}")
    for query in queries:
        assert len(search(db, query, bits, "1")) == 40
        work = db.last_search()
        assert work["plan"] == "buckets" and work["candidates"] < len(rows) / 10


@pytest.mark.parametrize("bits", [8, 9, 12, 31, 63, 65, 100, 255, 257, 1000, 4099, 65535, 65536])
def test_every_length_is_searched(db, bits):
    radius = min(max(bits // 16, 1), 500)
    rows, queries = planted(bits, 400 if bits < 5000 else 20, [0, radius + 1] + [radius] * 25, 4)
    fill(db, rows, bits)
    found = wanted = 0
    for query in queries:
        ranked = ranking(rows, query)
        within = [hit for hit in ranked if hit[0] <= radius]
        hits = search(db, query, bits, "distance <= ?", radius)
        assert hits == sorted(set(hits) & set(within))
        assert search(db, query, bits, "distance <= ? AND recall = 1", radius) == within
        assert search(db, query, bits, "k = 40 AND recall = 1") == ranked[:40]
        found, wanted = found + len(hits), wanted + len(within)
    assert_recall(found, wanted, 1 if bits <= 256 else 0.95)
    assert db.value("SELECT lsh_check('t')") == "ok"


@pytest.mark.parametrize("recall", [0.8, 0.95, 0.99])
@pytest.mark.parametrize("radius", [40, 100, 200])
def test_long_strings_keep_recall_right_at_the_bound(db, radius, recall):
    rows, queries = planted(1024, 0, [radius] * 100)
    fill(db, rows, 1024, f"radius={radius}, recall={recall}")
    found = sum(len(search(db, query, 1024, "1")) for query in queries)
    assert_recall_at_bound(found, 800, recall)


@pytest.mark.parametrize(("bits", "radius"), [(64, 10), (256, 31), (21, 3)])
def test_pairs_are_exact(db, bits, radius):
    rows, _ = planted(bits, 400, range(radius + 1))
    fill(db, rows, bits, f"radius={radius}")
    gaps = [(a, b, (x ^ y).bit_count()) for b, y in enumerate(rows) for a, x in enumerate(rows[:b])]
    wanted = sorted(gap for gap in gaps if gap[2] <= radius)
    assert sorted(db.rows("SELECT a, b, distance FROM lsh_pairs('t')")) == wanted


def test_a_threshold_admits_a_row_exactly_at_it(db):
    fill(db, [2**flips - 1 for flips in range(11)], 10, "threshold=0.7")
    hits = db.rows("SELECT distance, similarity FROM t WHERE v MATCH '0000000000'")
    assert hits == [(0, 1), (1, 0.9), (2, 0.8), (3, 0.7)]


@pytest.mark.parametrize(
    ("number", "bits"),
    [(0xF0E1D2C3B4A59687, 64), (2**63, 64), (2**64 - 1, 64), (0, 64), (0x0101010101010101, 64)]
    + [(0x1234567890123456, 64), (0xA5, 8), (0xABC, 12), (0x155, 9), (3**161, 256)],
)
def test_every_spelling_is_the_same_bits(db, number, bits):
    forms = spellings(number, bits)
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, metric=hamming, bits={bits}, radius=0)")
    db.many("INSERT INTO t(v) VALUES (?)", [(form,) for form in forms])
    assert db.column("SELECT v FROM t") == forms
    assert set(db.column("SELECT signature FROM t")) == {forms[0]}
    for form in forms:
        assert db.value("SELECT count(*) FROM t WHERE v MATCH ?", form) == len(forms)
        other = as_blob(number ^ 5, bits)
        assert db.value("SELECT hamming_distance(?, ?, ?)", form, other, f"bits={bits}") == 2


@pytest.mark.parametrize(
    ("a", "b", "distance", "bits"),
    [
        ("1011010001", "0111010101", 3, 10),
        ("1011", "101f", 3, 16),
        ("0x1011", "1010", 1, 16),
        ("10", b"\x11", 1, 8),
        ("00010000", b"\x11", 1, 8),
        (-1, "7fffffffffffffff", 1, 64),
        (0, 7, 3, 64),
    ],
)
def test_the_arguments_settle_the_length_between_them(db, a, b, distance, bits):
    for pair in [(a, b), (b, a)]:
        scores = db.rows("SELECT hamming_distance(?1, ?2), hamming_sim(?1, ?2)", *pair)
        assert scores == [(distance, (bits - distance) / bits)]


def test_decimal_text_is_not_taken_for_hex(db):
    with pytest.raises(SqlError, match=r"decimal.*below 2\^63, CAST"):
        db.value("SELECT hamming_distance('17357386176853808775', '17357386176853808774')")


def test_the_first_value_fixes_the_length(db):
    db.run("CREATE VIRTUAL TABLE t USING lsh(v, metric=hamming)")
    db.run("INSERT INTO t(v) VALUES (NULL), (''), ('00ff00')")
    assert db.info("t")["bits"] == 24
    assert db.rows("SELECT rowid, distance FROM t WHERE v MATCH '000000'") == [(3, 8)]


@pytest.mark.parametrize("count", [1500, pytest.param(20000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("bits", "radius"),
    [(24, 1), (33, 3), (64, 0), (64, 4), (64, 6), (64, 10), (100, 13), (256, 31), (256, 48)],
)
def test_a_join_misses_no_pair_at_the_radius(db, bits, radius, count):
    """Among a crowd of equal hashes and one of nearly equal ones."""
    chance = random.Random(radius)
    rows = [chance.getrandbits(bits) for _ in range(count)]
    rows += [flipped(chance, row, bits, radius + (i % 5 == 0)) for i, row in enumerate(rows[::2])]
    rows += [flipped(chance, 0, bits, chance.randint(0, radius + 1)) for _ in range(100)] + [1] * 70
    fill(db, rows, bits, f"radius={radius}")
    words = np.array([[row >> at & 2**64 - 1 for row in rows] for at in range(0, bits, 64)], "u8")
    truth = {}
    for a in range(len(rows)):
        apart = np.bitwise_count(words[:, a, None] ^ words[:, a + 1 :]).sum(0)
        truth |= {(a, a + 1 + b): apart[b] for b in np.flatnonzero(apart <= radius).tolist()}
    assert found_pairs(db) == truth
    assert found_clusters(db, "connected") == connected_clusters(truth)
