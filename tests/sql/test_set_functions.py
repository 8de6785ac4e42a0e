"""The functions on sets and MinHash signatures."""

import json
import math
import random
import re

import oracle
import pytest
from host import SqlError

MEASURES = ["jaccard", "dice", "overlap", "containment"]
HEADER_SIZE = 20
# A two-sided 99.999% interval: about one run in a thousand of this file would fail on a new hash.
Z = 4.42


def array(elements):
    return json.dumps(list(elements))


def within_interval(observed, chance, trials):
    return abs(observed - chance) <= Z * math.sqrt(chance * (1 - chance) / trials)


def slot_collision(jaccard):
    """Slots keep 8 bits of the least hash."""
    return jaccard + (1 - jaccard) / 256


def sets_sharing(shared, size, start=0):
    """Two arrays of `size` consecutive numbers, the input that weak hashes handle worst."""
    numbers = range(start, start + 2 * size - shared)
    return array(numbers[:size]), array(numbers[-size:])


@pytest.mark.parametrize(
    ("function", "a", "b", "expected"),
    [
        ("jaccard", "ABFG", "AFG", 0.75),
        ("jaccard", "CDE", "BCDE", 0.75),
        ("jaccard", "ABFG", "CDE", 0),
        ("dice", "a", "ab", 2 / 3),
        ("overlap", "a", "ab", 1),
        ("containment", "a", "ab", 1),
        ("containment", "ab", "a", 0.5),
        ("dice", "a", "b", 0),
        ("overlap", "a", "b", 0),
    ],
)
def test_worked_values(db, function, a, b, expected):
    assert db.value(f"SELECT {function}(?, ?)", array(a), array(b)) == expected
    for shingle in (1, 1.0, "1", "shingle=1, fold=none", ' SHINGLE = "1" , Unit = CHAR,'):
        assert db.value(f"SELECT {function}(?, ?, ?)", a, b, shingle) == expected


@pytest.mark.parametrize(
    "options",
    [{}, {"shingle": 7}, {"shingle": 8}, {"unit": "word"}, {"unit": "word", "shingle": 3}],
    ids=oracle.option_text,
)
def test_measures_equal_the_oracle(db, options):
    texts = [*sorted(oracle.near_duplicate_texts(1, 40)), "", " ", "hi", "hi", "ok", "[]", 7, "7"]
    sql = "SELECT " + ", ".join(f"{name}(?1, ?2, ?3)" for name in MEASURES)
    for a, b in zip(texts, texts[1:], strict=False):
        sets = oracle.shingles(a, **options), oracle.shingles(b, **options)
        expected = tuple(getattr(oracle, name)(*sets) for name in MEASURES)
        assert db.rows(sql, a, b, oracle.option_text(options)) == [expected]


def test_a_call_is_unaffected_by_the_one_before(db):
    """An argument that repeats is not read again."""
    rng = random.Random(4)
    values = [
        "abcdefg",
        "abcdefh",
        "ABCDEFG",
        "cdefg x",
        '["abcde"]',
        "",
        "12345",
        12345,
        b"abcdefg",
    ]
    choices = [
        {},
        {"shingle": 2},
        {"fold": "none"},
        {"unit": "word", "shingle": 5},
        {"input": "text"},
    ]
    pools = [MEASURES, values, values, choices]
    call = [pool[0] for pool in pools]
    for _ in range(1500):
        changed = rng.randrange(4)
        call[changed] = rng.choice(pools[changed])
        name, a, b, options = call
        score = db.value(f"SELECT {name}(?, ?, ?)", a, b, oracle.option_text(options))
        assert score == getattr(oracle, name)(a, b, **options), call
    pair = "'[3, 3, 4]', '[3, 4, 4]'"
    scores = db.rows(f"SELECT jaccard({pair}), weighted_jaccard({pair}), l1_distance({pair})")
    assert scores == [(1, 0.5, 1)]


# Sets are hashed up to 65,536 elements in all, repeats included, and sorted beyond that.
@pytest.mark.parametrize("sizes", [(32_768, 32_768), (32_768, 32_769), (70_000, 9), (9, 70_000)])
def test_large_sets(db, sizes):
    rng = random.Random(3)
    a, b = (rng.choices(range(9_980_000, 10_020_000), k=size) for size in sizes)
    sql = "SELECT " + ", ".join(f"{name}(?1, ?2)" for name in MEASURES)
    expected = tuple(getattr(oracle, name)(set(a), set(b)) for name in MEASURES)
    assert db.rows(sql, array(a), array(b)) == [expected]


def test_one_query_against_rows_of_very_different_sizes(db):
    sizes = [3, 70_000, 900, 20_000, 1, 66_000, 1_000]
    db.run("CREATE VIRTUAL TABLE t USING lsh(tags)")
    db.many("INSERT INTO t VALUES (?)", [(array(range(size)),) for size in sizes])
    scores = db.column("SELECT similarity FROM t(?, 9) ORDER BY rowid", array(range(1_000)))
    assert scores == [min(size, 1_000) / max(size, 1_000) for size in sizes]


@pytest.mark.parametrize("function", [*MEASURES, "hamming_sim", "hamming_distance"])
def test_null_gives_null(db, function):
    for arguments in ("NULL, '01'", "'01', NULL", "'01', '01', NULL"):
        assert db.value(f"SELECT {function}({arguments})") is None


@pytest.mark.parametrize(
    ("size", "shared"), [(5, 0), (5, 1), (5, 3), (5, 4), (5000, 0), (5000, 1000), (5000, 4500)]
)
def test_slots_collide_as_often_as_the_formula_says(db, size, shared):
    hashes, seeds = 4096, range(8)
    sql = "SELECT hamming_sim(minhash_sig(?1, ?3), minhash_sig(?2, ?3))"
    a, b = sets_sharing(shared, size)
    rates = [db.value(sql, a, b, f"hashes={hashes}, seed={seed}") for seed in seeds]
    chance = slot_collision(shared / (2 * size - shared))
    assert within_interval(sum(rates) / len(rates), chance, hashes * len(rates))
    assert all(within_interval(rate, chance, hashes) for rate in rates)


@pytest.mark.parametrize(("size", "shared"), [(5, 2), (5, 3), (5, 4), (60, 30), (60, 45)])
@pytest.mark.parametrize(("bands", "rows"), [(4, 4), (32, 4), (10, 12)])
def test_bands_collide_along_the_s_curve(db, size, shared, bands, rows):
    """This holds only if the slots are independent of each other."""
    trials = 600
    rate = db.value(
        """WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?5)
        SELECT avg((SELECT count(DISTINCT key) < 2 * ?3 FROM (
          SELECT key FROM lsh_bands(minhash_sig(?1, 'seed=' || i), ?3, ?4) UNION ALL
          SELECT key FROM lsh_bands(minhash_sig(?2, 'seed=' || i), ?3, ?4)))) FROM n""",
        *sets_sharing(shared, size),
        bands,
        rows,
        trials,
    )
    chance = 1 - (1 - slot_collision(shared / (2 * size - shared)) ** rows) ** bands
    assert within_interval(rate, chance, trials)


def test_signature_functions_count_equal_slots(db):
    a, b = sets_sharing(30, 50)
    ((x, y),) = db.rows("SELECT minhash_sig(?, 77), minhash_sig(?, 'hashes=77')", a, b)
    equal = sum(p == q for p, q in zip(x[HEADER_SIZE:], y[HEADER_SIZE:], strict=True))
    assert len(x) == HEADER_SIZE + 77
    assert db.rows("SELECT hamming_sim(?1, ?2), hamming_distance(?1, ?2)", x, y) == [
        (equal / 77, 77 - equal)
    ]
    estimate = pytest.approx((equal / 77 - 1 / 256) / (1 - 1 / 256))
    for pair in ((x, y), (x, b), (a, y)):
        assert db.value("SELECT jaccard(?, ?)", *pair) == estimate


def test_a_signature_lends_its_options_to_the_other_value(db):
    sql = "SELECT jaccard(minhash_sig('b a', 'unit=word, seed=9, hashes=40'), 'A, B')"
    assert db.value(sql) == 1


def test_empty_signatures_match_nothing(db):
    empty, full = "minhash_sig('')", "minhash_sig('a')"
    for other in (empty, full):
        assert db.rows(f"SELECT jaccard({empty}, {other}), hamming_sim({other}, {empty})") == [
            (0, 0)
        ]
    assert db.rows(f"SELECT * FROM lsh_bands({empty}, 4, 4)") == []
    assert db.rows("SELECT * FROM lsh_bands(NULL, 4, 4)") == []
    assert db.rows("SELECT minhash_sig(NULL), minhash_sig('a', NULL)") == [(None, None)]


@pytest.mark.parametrize("options", ["", "200", "seed=5, hashes=3", "unit=word"])
def test_the_aggregate_signs_like_the_array(db, options):
    groups = [["Abc", "a longer element", "é", "", 1, -2.5, None, "Abc"], ["[1]"], [None]]
    db.run("CREATE TABLE tags(item, tag)")
    db.many("INSERT INTO tags VALUES (?, ?)", [(i, t) for i, g in enumerate(groups) for t in g])
    signed = db.column("SELECT minhash_agg(tag, ?) FROM tags GROUP BY item ORDER BY item", options)
    assert signed == [db.value("SELECT minhash_sig(?, ?)", array(g), options) for g in groups]
    assert db.value("SELECT minhash_agg(tag) FROM tags WHERE 0") is None


def test_a_text_signs_like_its_shingles(db):
    text = "Crème brûlée, and a Plain ASCII tail"
    of_shingles = db.value("SELECT minhash_agg(shingle) FROM lsh_shingles(?)", text)
    assert of_shingles == db.value("SELECT minhash_sig(?)", text)


@pytest.mark.parametrize("rows", [1, 2, 3, 4, 7, 8, 9, 16])
def test_band_keys_are_equal_where_the_slots_are(db, rows):
    signature = db.value("SELECT minhash_sig('some text')")
    sql = "SELECT band, key FROM lsh_bands(?, 8, ?)"
    keys = db.rows(sql, signature, rows)
    assert [band for band, _ in keys] == list(range(8))
    for slot in range(8 * rows):
        changed = bytearray(signature)
        changed[HEADER_SIZE + slot] ^= 0x80
        moved = set(db.rows(sql, bytes(changed), rows)) - set(keys)
        assert [band for band, _ in moved] == [slot // rows]
    assert (
        len(dict(row[::-1] for row in db.rows(sql, signature[:HEADER_SIZE] + bytes(128), rows)))
        == 8
    )


@pytest.mark.parametrize(
    "option",
    ["hashes=64", "seed=2", "shingle=4", "unit=word", "fold=none", "metric=weighted_jaccard"],
)
def test_unlike_signatures_are_refused(db, option):
    db.run("CREATE VIRTUAL TABLE t USING lsh(body)")
    db.run("INSERT INTO t VALUES ('text')")
    for sql in (
        "SELECT jaccard(minhash_sig('text'), minhash_sig('text', ?))",
        "SELECT hamming_sim(minhash_sig('text'), minhash_sig('text', ?))",
        "SELECT * FROM t WHERE t MATCH minhash_sig('text', ?)",
        "INSERT INTO t VALUES (minhash_sig('text', ?))",
    ):
        with pytest.raises(SqlError, match=option):
            db.run(sql, option)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("jaccard('a', 'b', 0)", "jaccard: shingle must be a whole number from 1 to 255, not '0'"),
        ("jaccard('a', 'b', 2.5)", "shingle must be a whole number"),
        ("dice('a', 'b', 'word')", "'word' is not an option.*shingle, unit, fold, input"),
        ("jaccard('a', 'b', 'units=word')", "unknown option 'units'.*unit"),
        ("jaccard('a', 'b', 'unit=line')", "'line'.*char, word"),
        ("jaccard('a', 'b', 'fold=none case')", "'none'.*none alone"),
        ("jaccard('a', 'b', 'shingle=2, shingle=3')", "shingle is given twice"),
        ("jaccard('a', 'b', 'threshold=0.5')", "threshold does not apply"),
        ("jaccard(minhash_sig('a'), 'b', 3)", "shingle=5.*shingle=3"),
        ("jaccard(substr(minhash_sig('a'), 1, 99), 'b')", "cut short"),
        ("dice(minhash_sig('a'), 'b')", "pass the values"),
        ("hamming_sim(minhash_sig('a'), 'b')", "only one argument is a MinHash signature"),
        ("minhash_sig('a', 0)", "hashes must be a whole number from 1 to 16384"),
        ("minhash_sig('a', 'metric=cosine')", "hyperplane_sig"),
        ("minhash_agg('a', 'bands=2')", "minhash_agg: option bands does not apply"),
        ("minhash_agg(minhash_sig('a'))", "MinHash signature"),
        ("* FROM lsh_shingles(minhash_sig('a'))", "pass the text"),
        ("* FROM lsh_shingles()", r"lsh_shingles\(x"),
        ("* FROM lsh_bands(minhash_sig('a'), 0, 4)", "bands must be a whole number from 1"),
        ("* FROM lsh_bands(minhash_sig('a'), 20, 7)", "128"),
        ("* FROM lsh_bands(minhash_sig('a'), 4)", "signature, bands, rows"),
    ],
)
def test_bad_arguments_are_named(db, call, message):
    with pytest.raises(SqlError, match=message):
        db.run(f"SELECT {call}")


def test_functions_work_in_an_untrusted_schema(db):
    db.script("""
        PRAGMA trusted_schema = OFF;
        CREATE TABLE docs(body CHECK (dice(body, 'spam') < 1), sig AS (minhash_sig(body)) STORED);
        CREATE INDEX nearness ON docs(jaccard(body, 'hello world'));
        CREATE INDEX more ON docs(overlap(body, 1), containment(body, 1), hamming_sim(sig, sig));
        CREATE VIEW parts AS SELECT minhash_agg(shingle) AS sig FROM docs, lsh_shingles(body);
        CREATE VIEW buckets AS SELECT key FROM docs, lsh_bands(sig, 2, 3);
        INSERT INTO docs VALUES ('Hello World'), ('goodbye');
    """)
    sql = "SELECT body FROM docs INDEXED BY nearness WHERE jaccard(body, 'hello world') > 0.5"
    assert db.column(sql) == ["Hello World"]
    assert db.value("SELECT count(*) FROM parts, buckets") == 4
    assert db.value("PRAGMA integrity_check") == "ok"


def test_version(db):
    assert re.fullmatch(r"\d+\.\d+\.\d+", db.value("SELECT lsh_version()"))
