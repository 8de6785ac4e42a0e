"""lsh_probability, lsh_collides and lsh_tune against the formulas of banding."""

import json
import math
import random

import numpy as np
import pytest
from host import SqlError

TEXTBOOK = {
    "and 4, or 4": [None, 0.0064, 0.0320, 0.0985, 0.2275, 0.4260, 0.6666, 0.8785, 0.9860],
    "or 4, and 4": [0.0140, 0.1215, 0.3334, 0.5740, 0.7725, 0.9015, 0.9680, 0.9936, None],
}
CASCADES = ["and 4, or 4", "or 4, and 4", "and 3", "or 2, and 5, or 3", "or 2, and 4, and 2, or 4"]


def s_curve(p, bands, rows):
    return 1 - (1 - p**rows) ** bands


def probability(db, *arguments):
    return db.value(f"SELECT lsh_probability({', '.join('?' * len(arguments))})", *arguments)


@pytest.mark.parametrize("cascade", TEXTBOOK)
def test_textbook_tables(db, cascade):
    for tenths, expected in enumerate(TEXTBOOK[cascade], 1):
        if expected:
            assert round(probability(db, tenths / 10, cascade), 4) == expected


def test_textbook_cascade_of_256_hashes(db):
    cascade = "or 4, and 4, and 4, or 4"
    assert round(probability(db, 0.8, cascade), 7) == 0.9999996
    assert round(probability(db, 0.2, cascade), 7) == 0.0008715


@pytest.mark.parametrize(("bands", "rows"), [(1, 1), (20, 5), (3, 40), (1000, 1)])
def test_bands_are_and_then_or(db, bands, rows):
    for p in 0, 0.01, 0.5, 0.8, 1:
        found = probability(db, p, bands, rows)
        assert found == pytest.approx(s_curve(p, bands, rows))
        assert found == probability(db, str(p), f" AND {rows} ,Or  {bands} ")


def test_small_chances_keep_their_precision(db):
    assert probability(db, 0.01, 20, 10) == pytest.approx(20 * 0.01**10, rel=1e-9, abs=0)


def test_null_gives_null(db):
    assert db.rows(
        """SELECT lsh_probability(NULL, 2, 2), lsh_probability(0.5, NULL),
                  lsh_collides(NULL, x'00', 'or 1'), lsh_collides(x'00', x'00', NULL)"""
    ) == [(None,) * 4]
    assert db.rows("SELECT * FROM lsh_tune(NULL)") == []


def collides(agreements, cascade):
    for step in cascade.split(", "):
        word, width = step.split()
        groups = zip(*[iter(agreements)] * int(width), strict=False)
        agreements = [*map(all if word == "and" else any, groups)]
    return agreements[0]


@pytest.mark.parametrize("cascade", CASCADES)
def test_collision_joins_neighbouring_hashes(db, cascade):
    rng = random.Random(cascade)
    outcomes = []
    for _ in range(100):
        p = rng.random()
        a = rng.choices((0, 1), k=72)
        agreements = [rng.random() < p for _ in a]
        b = [bit if agrees else 1 - bit for bit, agrees in zip(a, agreements, strict=True)]
        texts = ["".join(map(str, bits)) for bits in (a, b)]
        outcomes.append(db.value("SELECT lsh_collides(?, ?, ?)", *texts, cascade))
        assert outcomes[-1] == collides(agreements, cascade)
    assert set(outcomes) == {0, 1}


def assert_collision_rates(db, p):
    """The table `trials` holds independent pairs of signatures whose hashes agree with chance p."""
    for cascade in CASCADES:
        ((count, rate),) = db.rows(
            "SELECT count(*), avg(lsh_collides(a, b, ?)) FROM trials", cascade
        )
        expected = probability(db, p, cascade)
        assert abs(rate - expected) < 4 * math.sqrt(expected * (1 - expected) / count), cascade


@pytest.mark.parametrize("shared", [8, 14])
def test_minhash_signatures_collide_at_the_predicted_rate(db, shared):
    db.run("CREATE TABLE trials(a, b)")
    own = (20 - shared) // 2
    db.many(
        "INSERT INTO trials VALUES (minhash_sig(?), minhash_sig(?))",
        [
            (json.dumps([*range(i, i + 20 - own)]), json.dumps([*range(i + own, i + 20)]))
            for i in range(0, 20 * 3000, 20)
        ],
    )
    jaccard = shared / 20
    assert_collision_rates(db, jaccard + (1 - jaccard) / 256)  # slots are 8 bits wide


def test_hyperplane_signatures_collide_at_the_predicted_rate(db):
    rng = np.random.default_rng(3)
    angle = math.pi / 3
    planes = np.linalg.qr(rng.normal(size=(3000, 128, 2))).Q
    db.run("CREATE TABLE trials(a, b)")
    db.many(
        "INSERT INTO trials VALUES (hyperplane_sig(?, 64), hyperplane_sig(?, 64))",
        [
            [
                (plane @ (math.cos(turn), math.sin(turn))).astype("<f4").tobytes()
                for turn in (0, angle)
            ]
            for plane in planes
        ],
    )
    assert_collision_rates(db, 1 - angle / math.pi)


def test_empty_sets_collide_with_nothing(db):
    assert db.value("SELECT lsh_collides(minhash_sig(''), minhash_sig(''), 'or 128')") == 0


def area_under(bands, rows, start, end):
    midpoints = start + (np.arange(2000) + 0.5) * (end - start) / 2000
    return s_curve(midpoints, bands, rows).mean() * (end - start)


@pytest.mark.parametrize("threshold", [0.2, 0.5, 0.8, 1])
def test_tune_follows_the_formulas(db, threshold):
    layouts = db.rows("SELECT * FROM lsh_tune(?)", threshold)
    assert [layout[1] for layout in layouts] == [*range(1, 129)]
    for bands, rows, recall, false_positive, false_negative, fixpoint, rho, _ in layouts:
        assert 1 <= bands * rows <= 128
        assert recall == pytest.approx(s_curve(threshold, bands, rows))
        assert false_positive == pytest.approx(area_under(bands, rows, 0, threshold), abs=1e-5)
        assert false_negative == pytest.approx(
            1 - threshold - area_under(bands, rows, threshold, 1), abs=1e-5
        )
        assert rho == pytest.approx(math.log(threshold) / math.log(threshold / 2))
        if 1 in (bands, rows):
            assert fixpoint is None
        else:
            assert 0 < fixpoint < 1
            assert s_curve(fixpoint, bands, rows) == pytest.approx(fixpoint)


@pytest.mark.parametrize("threshold", [0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.99, 1])
@pytest.mark.parametrize(
    "options",
    [
        "recall=0.95",
        "recall=0.999, hashes=256",
        "recall=0.5, metric=weighted_jaccard",
        "bands=100",
        "rows=1",
    ],
)
def test_tune_chooses_what_a_table_does(db, threshold, options):
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(x, threshold={threshold}, {options})")
    info = db.info("t")
    ((bands, rows, recall),) = db.rows(
        "SELECT bands, rows, recall FROM lsh_tune(?, ?) WHERE chosen", threshold, options
    )
    assert (bands, rows) == (info["bands"], info["rows"])
    assert recall >= info["recall"]


def test_tune_rates_a_layout_given_by_hand(db):
    assert db.rows(
        "SELECT bands, rows, round(recall, 4), chosen FROM lsh_tune(0.8, 'bands=4, rows=4')"
    ) == [(4, 4, 0.8785, 1)]
    assert db.value("SELECT max(rows) FROM lsh_tune(0.8, 16)") == 16


@pytest.mark.parametrize(
    "cascade",
    [
        "",
        "and",
        "4",
        "and 0",
        "or -1",
        "or 1.5",
        "xor 2",
        "and 2 or 2",
        "and 2,",
        ", or 2",
        "or 1e99",
        b"\xff",
    ],
)
@pytest.mark.parametrize("call", ["lsh_probability(0.5, ?)", "lsh_collides(x'00', x'00', ?)"])
def test_malformed_cascades(db, call, cascade):
    with pytest.raises(SqlError, match="the cascade is malformed at .* 'and N' or 'or N'"):
        db.value(f"SELECT {call}", cascade)


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ("lsh_probability(1.1, 2, 2)", "p must be a number from 0 to 1, not '1.1'"),
        ("lsh_probability('half', 'or 2')", "p must be"),
        ("lsh_probability(0.5, 0, 2)", "bands must be a whole number of 1 or more"),
        ("lsh_probability(0.5, 2, 2.5)", "rows must be a whole number"),
        (f"lsh_probability(0.5, '{'or 1, ' * 64}or 1')", "limit of 64 steps"),
        (
            "lsh_collides(minhash_sig('a'), minhash_sig('b'), 'and 43, or 3')",
            "needs 129 .* have 128",
        ),
        ("lsh_collides(x'00', x'00', 'and 4294967296, or 4294967296')", "needs .* have 8"),
        ("lsh_collides(minhash_sig('a'), minhash_sig('a', 'seed=2'), 'or 2')", "seed"),
        ("lsh_collides(minhash_sig('a'), 'a', 'or 2')", "only one argument is a MinHash"),
        ("lsh_collides(x'00', x'0000', 'or 2')", "bits"),
        ("* FROM lsh_tune", "an argument is missing"),
        ("* FROM lsh_tune(0)", "threshold must be a number above 0 and at most 1"),
        ("* FROM lsh_tune(0.5, 'colour=red')", "unknown option 'colour'"),
        ("* FROM lsh_tune(0.5, 'threshold=0.9')", "threshold does not apply"),
        ("* FROM lsh_tune(0.5, 'metric=cosine')", "jaccard or weighted_jaccard"),
        ("* FROM lsh_tune(0.5, 'hashes=8, bands=3, rows=3')", "needs 9 hashes, but hashes=8"),
    ],
)
def test_bad_arguments(db, selection, message):
    with pytest.raises(SqlError, match=message):
        db.rows(f"SELECT {selection}")
