"""Each family's observed collision rate, held to its formula."""

import json
import math

import numpy as np
import pytest
from sql.points import assert_rate, blob, build, insert

PLANES = ["rotation", "gaussian", "sign"]


def bits_of(signature):
    return np.unpackbits(np.frombuffer(signature, dtype=np.uint8))


def slots_of(signature):
    return np.frombuffer(signature, dtype=np.uint8)


def gaussian_cell_chance(t):
    below = math.erfc(t / math.sqrt(2)) / 2
    return 1 - 2 * below - 2 * (1 - math.exp(-t * t / 2)) / (t * math.sqrt(2 * math.pi))


def cauchy_cell_chance(t):
    return 2 / math.pi * math.atan(t) - math.log(1 + t * t) / (math.pi * t)


@pytest.mark.parametrize("rows", [1, 4])
def test_sampled_bits_collide_as_often_as_bits_agree(db, rows):
    """A table of one band is one draw of the hash. Its raw candidates are the collisions."""
    flips, seeds = [0, 6, 16, 32, 50, 64], 300
    db.run("CREATE TABLE items(v)")
    db.many(
        "INSERT INTO items(rowid, v) VALUES (?, ?)",
        [(count, "1" * count + "0" * (64 - count)) for count in flips],
    )
    collided = []
    for seed in range(seeds):
        db.run(
            "CREATE VIRTUAL TABLE t USING lsh(v, content=items, sync=manual, metric=hamming, "
            f"bits=64, bands=1, rows={rows}, seed={seed})"
        )
        collided += db.column("SELECT rowid FROM t WHERE v MATCH 0 AND verify = 0")
        db.run("DROP TABLE t")
    for count in flips:  # a band samples without replacement
        assert_rate(collided.count(count), seeds, math.comb(64 - count, rows) / math.comb(64, rows))


@pytest.mark.parametrize("planes", PLANES)
@pytest.mark.parametrize(("dims", "sparse"), [(2, False), (100, False), (100, True), (300, False)])
def test_hyperplanes_agree_with_one_less_the_angle_over_pi(db, planes, dims, sparse):
    axes = np.eye(dims) if sparse else np.random.default_rng(dims).normal(size=(dims, 2))
    first, second = np.linalg.qr(axes[:, :2])[0].T
    angles, hashes, seeds = [0, 0.05, 0.4, 1, math.pi / 2, 2.5, math.pi], 512, 8
    vectors = [3 * math.cos(angle) * first + 3 * math.sin(angle) * second for angle in angles]
    agreed = 0
    for seed in range(seeds):
        options = f"planes={planes}, hashes={hashes}, seed={seed}"
        signs = np.array(
            [bits_of(db.value("SELECT hyperplane_sig(?, ?)", blob(v), options)) for v in vectors]
        )
        agreed += (signs == signs[0]).sum(axis=1)
    for angle, count in zip(angles, agreed, strict=True):
        assert_rate(count, hashes * seeds, 1 - angle / math.pi)


@pytest.mark.parametrize("planes", PLANES)
def test_a_table_measures_angles_from_the_centre_of_its_rows(db, planes):
    offsets = np.random.default_rng(1).normal(size=(100, 16))
    build(db, 50 + np.vstack([offsets, -offsets]), f"metric=l2, planes={planes}, hashes=2048")
    signs = [bits_of(shown) for shown in db.column("SELECT signature FROM t ORDER BY rowid")]
    units = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    for row in range(1, 6):
        assert_rate(
            (signs[0] == signs[row]).sum(), 2048, 1 - math.acos(units[0] @ units[row]) / math.pi
        )


@pytest.mark.parametrize(
    ("metric", "norm", "formula", "published"),
    [
        ("l2", 2, gaussian_cell_chance, [0.1954, 0.3687, 0.6095, 0.8005]),
        ("l1", 1, cauchy_cell_chance, [0.1531, 0.2794, 0.4487, 0.6186]),
    ],
)
def test_projections_share_a_cell_as_the_p_stable_formula_says(
    db, metric, norm, formula, published
):
    ratios, width, hashes = [0.5, 1, 2, 4], 2.5, 16384
    assert [formula(t) for t in ratios] == pytest.approx(published, abs=1e-4)
    start, step = np.random.default_rng(2).normal(size=(2, 10))
    step /= np.linalg.norm(step, ord=norm)
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, metric={metric}, width={width}, hashes={hashes})")
    insert(db, "t", [start, *(start + step * width / t for t in ratios)])
    own, *others = map(slots_of, db.column("SELECT signature FROM t ORDER BY rowid"))
    for t, other in zip(ratios, others, strict=True):
        assert_rate((own == other).sum(), hashes, formula(t))


@pytest.mark.parametrize("scale", [1e-200, 1e-3, 1, 1e6, 1e200])
@pytest.mark.parametrize(
    ("a", "b"),
    [
        ([1], [3]),
        ([1, 0], [0, 1]),
        ([5, 1, 0, 2], [4, 1, 3, 0]),
        ([1000, 1, 1], [1, 1, 1]),
        ([1, 2, 3], [1, 2, 3]),
        (list(range(200)), list(range(200, 0, -1))),
    ],
)
def test_weighted_minhash_agrees_with_the_weighted_index(db, a, b, scale):
    index, hashes = np.minimum(a, b).sum() / np.maximum(a, b).sum(), 8192
    unequal = db.value(
        "SELECT hamming_distance(minhash_sig(?1, ?3), minhash_sig(?2, ?3))",
        *(json.dumps({key: weight * scale for key, weight in enumerate(x)}) for x in (a, b)),
        f"metric=weighted_jaccard, hashes={hashes}",
    )
    assert_rate(hashes - unequal, hashes, index + (1 - index) / 256)  # slots are cut to 8 bits


@pytest.mark.parametrize("shared", [0, 60, 140, 190, 201])
def test_simhash_bits_agree_as_the_angle_between_the_sets(db, shared):
    size, seeds = 201, 64
    a, b = (json.dumps(list(range(start, start + size))) for start in (0, size - shared))
    differing = sum(
        db.value("SELECT hamming_distance(simhash(?1, ?3), simhash(?2, ?3))", a, b, f"seed={seed}")
        for seed in range(seeds)
    )
    assert_rate(differing, 64 * seeds, math.acos(shared / size) / math.pi)


def test_simhash_breaks_tied_votes_both_ways(db):
    hashes = [db.value("SELECT simhash(?)", json.dumps([n, -n])) for n in range(1, 101)]
    assert_rate(bits_of(np.array(hashes).tobytes()).sum(), 6400, 0.5)


def test_spectral_bits_are_the_modes_of_the_longest_axes(db):
    """In a box, bit after bit is the cosine of lowest frequency along one of its sides."""
    sides = np.array([10, 4.3, 1.9])
    random = np.random.default_rng(3)
    places = random.uniform(size=(2000, 3))
    rotation = np.linalg.qr(random.normal(size=(12, 3)))[0]
    build(db, places * sides @ rotation.T + 7, "metric=l2, hash=spectral, hashes=8")
    codes = np.array([bits_of(x) for x in db.column("SELECT signature FROM t ORDER BY rowid")])
    modes = sorted((j / sides[axis], axis, j) for axis in range(3) for j in range(1, 9))
    for bit, (_, axis, j) in enumerate(modes[:8]):
        agreement = (codes[:, bit] == (np.cos(j * math.pi * places[:, axis]) > 0)).mean()
        # An axis may point either way, which inverts its odd modes.
        assert (max(agreement, 1 - agreement) if j % 2 else agreement) > 0.9
