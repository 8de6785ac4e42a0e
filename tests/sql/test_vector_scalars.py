"""The functions on vectors, against numpy."""

import json
import math

import numpy as np
import pytest
from host import SqlError
from sql.points import blob, distances

FUNCTIONS = ["cosine_sim", "angular_sim", "l2_distance", "l1_distance"]
ALL_SCORES = "SELECT " + ", ".join(f"{name}(?1, ?2)" for name in FUNCTIONS)


def expected_scores(a, b):
    cosine = 1 - distances("cosine", a, b)
    angular = 1 - math.acos(np.clip(cosine, -1, 1)) / math.pi
    return [cosine, angular, distances("l2", a, b), distances("l1", a, b)]


@pytest.mark.parametrize("scale", [1e-42, 1e-20, 1, 1e20, 5e37])
def test_scores_equal_numpys_at_every_length_and_magnitude(db, scale):
    random = np.random.default_rng(0)
    for dims in [*range(2, 70), 127, 384, 1537, 65536]:
        a, b = (scale * random.normal(size=(2, dims))).astype("<f4")
        (scores,) = db.rows(ALL_SCORES, blob(a), blob(b))
        assert scores == pytest.approx(expected_scores(a, b), rel=1e-9, abs=0)


def test_every_spelling_of_a_vector_is_the_same_vector(db):
    numbers = [0.1, -2, 3e-5, 1e10, 0]
    text = json.dumps(numbers)
    for spelling in [text, f"\ufeff {text}\r\n", text.encode(), json.dumps(numbers, indent=2)]:
        assert db.rows(ALL_SCORES, spelling, blob(numbers)) == [(1, 1, 0, 0)]


def test_worked_values(db):
    assert db.rows(ALL_SCORES, "[3, 0]", "[0, 4]") == [(0, 0.5, 5, 7)]
    assert db.rows(ALL_SCORES, "[2]", "[-1]") == [(-1, 0, 3, 3)]


def test_a_vector_is_exactly_like_itself(db):
    for vector in np.random.default_rng(1).normal(size=(200, 37)):
        assert db.rows(ALL_SCORES, blob(vector), blob(vector)) == [(1, 1, 0, 0)]


def test_a_zero_vector_has_no_direction_but_has_a_place(db):
    assert db.rows(ALL_SCORES, "[0, -0.0]", "[3, 4]") == [(None, None, 5, 7)]
    assert db.value("SELECT hyperplane_sig('[0, 0]')") is None
    with pytest.raises(SqlError, match="3 dimensions"):
        db.value("SELECT cosine_sim('[0, 0]', '[1, 2, 3]')")


@pytest.mark.parametrize("nothing", [None, "", b"", "[]"])
def test_an_absent_vector_scores_null(db, nothing):
    assert db.rows(ALL_SCORES, nothing, "[1]") == [(None,) * 4]
    assert db.rows(ALL_SCORES, "[1]", nothing) == [(None,) * 4]


def test_hyperplane_signatures_depend_on_direction_and_options_alone(db):
    vector = np.random.default_rng(2).normal(size=50)

    def sign(x, options=64):
        return db.value("SELECT hyperplane_sig(?, ?)", blob(x), options)

    assert len(sign(vector)) == 8
    assert sign(vector) == sign(vector * 2.0**100) == sign(vector * 2.0**-100, "hashes=64")
    assert sign(-vector) == bytes(byte ^ 255 for byte in sign(vector))
    assert sign(vector) != sign(vector, "hashes=64, seed=2")


DOUBLES = {
    "embedding": lambda random: random.normal(size=384) / 20,
    "widened float32": lambda random: random.normal(size=96).astype("f4").astype(float),
    "pixels": lambda random: random.integers(256, size=784).astype(float),
    "rounding residue": lambda random: np.append(random.normal(size=30), [1e-17, -3e-16]),
    "probabilities": lambda random: random.uniform(size=256) ** 10,
}


@pytest.mark.parametrize("kind", DOUBLES)
def test_float64_is_recognised_with_no_length_to_go_by(db, kind):
    random = np.random.default_rng(3)
    for _ in range(30):
        vector = DOUBLES[kind](random)
        with pytest.raises(SqlError, match="float64.*astype"):
            db.value("SELECT l2_distance(?1, ?1)", vector.tobytes())
        assert db.value("SELECT l2_distance(?1, ?1)", blob(vector)) == 0


def test_dims_settles_float32_that_looks_like_float64(db):
    lookalike = blob([0, 1] * 8)
    with pytest.raises(SqlError, match="say dims="):
        db.value("SELECT l1_distance(?, ?)", lookalike, blob([0] * 16))
    assert db.value("SELECT l1_distance(?, ?, 'dims=16')", lookalike, blob([0] * 16)) == 8


def test_the_longest_vector_is_65536_dimensions(db):
    for too_long in [blob(np.ones(65537)), json.dumps([1] * 65537)]:
        with pytest.raises(SqlError, match="limit of 65536"):
            db.value("SELECT l2_distance(?1, ?1)", too_long)
