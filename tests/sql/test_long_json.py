"""Long JSON arrays, whose plain strings take a quicker path, against Python's json."""

import json
import random

import pytest

PIECES = ["a", "bc", "longer piece", " ", ",", "é", "東", "]", "a", "bc", "def", '"', "\\", "\n"]


@pytest.mark.parametrize("layout", [{"separators": (",", ":")}, {}, {"indent": 1}])
@pytest.mark.parametrize("pieces", [PIECES[:-3], PIECES])
def test_long_arrays_have_the_elements_that_python_reads(db, layout, pieces):
    rng = random.Random(1)
    for size in (5, 40, 400, 3000):
        strings = ["".join(rng.choices(pieces, k=rng.randrange(7))) for _ in range(size)]
        items = [rng.randrange(99) if rng.random() < 0.02 else string for string in strings]
        half = items[: size // 2]
        expected = len(set(half)) / len(set(items))
        texts = [json.dumps(part, ensure_ascii=False, **layout) for part in (items, half)]
        assert db.value("SELECT jaccard(?, ?)", *texts) == pytest.approx(expected, abs=1e-12)
        one_by_one = "SELECT minhash_agg(value) = minhash_sig(?1) FROM json_each(?1)"
        assert db.value(one_by_one, texts[0]) == 1


def test_strings_that_look_like_what_stands_between_them(db):
    rng = random.Random(2)
    for _ in range(300):
        items = ["".join(rng.choices('",\\ a\u00e9', k=rng.randrange(5))) for _ in range(60)]
        text = (
            "[" + "".join(json.dumps(i) + rng.choice([",", ",", ",", ", "]) for i in items) + "1]"
        )
        one_by_one = "SELECT minhash_agg(value, 512) = minhash_sig(?1, 512) FROM json_each(?1)"
        assert db.value(one_by_one, text) == 1


@pytest.mark.parametrize("flaw", ['"x""y"', '"x",,"y"', '"x";"y"', '"x\ty"', '"x\\qy"'])
def test_a_flaw_deep_in_a_long_array_is_noticed(db, flaw):
    text = "[" + '"filler",' * 50 + flaw + ',"filler"' * 50 + "]"
    as_text = "SELECT jaccard(?1, ?1 || 'x') = jaccard(?1, ?1 || 'x', 'input=text')"
    assert db.value(as_text, text) == 1
