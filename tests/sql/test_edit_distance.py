"""edit_distance() against Lowrance and Wagner's whole table."""

import random
from itertools import product

import oracle
import pytest
from sql.planted import work_of
from sql.safety import refusal

TOO_BIG = 18


def fewest_edits(a, b):
    table, last_row = {}, {}
    for i in range(len(a) + 1):
        last_column = 0
        for j in range(len(b) + 1):
            if not i or not j:
                table[i, j] = i + j
                continue
            same, row, column = a[i - 1] == b[j - 1], last_row.get(b[j - 1]), last_column
            costs = [table[i - 1, j - 1] + (not same), table[i - 1, j] + 1, table[i, j - 1] + 1]
            if row and column:
                costs.append(table[row - 1, column - 1] + (i - row) + (j - column) - 1)
            table[i, j] = min(costs)
            last_column = j if same else last_column
        if i:
            last_row[a[i - 1]] = i
    return table[len(a), len(b)]


def edited(rng, text, edits, letters):
    text = list(text)
    for _ in range(edits):
        at, new = rng.randrange(len(text) + 1), rng.choice(letters)
        pair = text[at : at + 2]
        text[at : at + 2] = rng.choice(
            [pair[1:], [new, *pair], [new, *pair[1:]], pair[::-1], [*pair[1:], new, *pair[:1]]]
        )
    return "".join(text)


@pytest.mark.parametrize(
    ("a", "b", "edits"),
    [
        ("kitten", "sitting", 3),
        ("Lodnon", "LONDON", 1),
        ("ca", "abc", 2),  # 3 by optimal string alignment
        ("", "", 0),
        ("", "東京都", 3),
        ("é", "è", 1),  # which start with the same byte
        ("é", "ĩ", 1),  # which end with the same byte
        ("cafe\u0301", b"caf\xe9", 0),
        ("a\r\nb ", "a b".encode("utf-16"), 0),
        ("Straße", "strasse", 0),
        ("😀😁", "😁😀", 1),
        (1234, "1243", 1),
        ('["a"]', '["b"]', 1),
        ("a\0b", "a\0c", 1),
        (None, "a", None),
    ],
)
def test_examples(db, a, b, edits):
    assert db.rows("SELECT edit_distance(?1, ?2), edit_distance(?2, ?1)", a, b) == [(edits, edits)]


def test_every_pair_of_short_words(db):
    words = ["".join(word) for size in range(5) for word in product("abc", repeat=size)]
    db.run("CREATE TABLE words(word)")
    db.many("INSERT INTO words VALUES (?)", [(word,) for word in words])
    for a, b, edits in db.rows(
        "SELECT a.word, b.word, edit_distance(a.word, b.word) FROM words a, words b"
        " WHERE a.word < b.word"
    ):
        assert edits == fewest_edits(a, b), (a, b)


@pytest.mark.parametrize("count", [12, pytest.param(1000, marks=pytest.mark.slow)])
def test_longer_texts_that_stray_from_the_diagonal(db, count):
    rng = random.Random(count)
    for _ in range(count):
        letters = rng.choice(["ab", "abcd", "aé東😀bcdefghijklmnop"])
        a, shift = "".join(rng.choices(letters, k=rng.randint(70, 140))), rng.randint(0, 22)
        b = edited(rng, a[shift:], rng.randint(0, 20), letters) + "z" * rng.choice([0, shift])
        assert db.value("SELECT edit_distance(?, ?)", a, b) == fewest_edits(a, b), (a, b)


@pytest.mark.parametrize("fold", ["none", "case", "accents punctuation", "letters nospace unicode"])
def test_folds(db, fold):
    a, b = "Łódź,  ﬁne St. Café", "lodz fine st cafe\u0301"
    expected = fewest_edits(oracle.folded(a, fold), oracle.folded(b, fold))
    assert db.value("SELECT edit_distance(?, ?, ?)", a, b, f"fold='{fold}'") == expected


def test_long_texts_cost_what_their_differences_need(db):
    text = random.Random(1).randbytes(45_000).hex()
    db.run("CREATE TABLE texts(a, b)")
    db.run("INSERT INTO texts VALUES (?, ?)", f"x{text}yz", f"{text[:900]}-{text[900:]}zy")
    rows, work = work_of(db, "SELECT edit_distance(a, b) FROM texts")
    assert rows == [(3,)] and work < 500
    assert db.value("SELECT edit_distance(?1 || 'ab' || ?1, ?1 || 'ba' || ?1)", text * 9) == 1
    assert db.value("SELECT edit_distance(?, 'x0y')", text * 3) == 3 * len(text) - 1


def test_refusals(db):
    error = refusal(db, "SELECT edit_distance(?, ?)", "a" * 100_001, "b" * 100_000)
    assert error.code == TOO_BIG and "100000 times 100000" in str(error)
    assert "fold" in str(refusal(db, "SELECT edit_distance('a', 'b', 'shingle=2')"))
    assert "binary" in str(refusal(db, "SELECT edit_distance('a', x'000102')"))


def test_it_may_be_part_of_an_untrusted_schema(db):
    db.script("PRAGMA trusted_schema = OFF; CREATE TABLE names(name)")
    db.script("CREATE INDEX near ON names(edit_distance(name, 'paris'))")
    db.run("INSERT INTO names VALUES ('Pairs'), ('Rome')")
    assert db.column("SELECT name FROM names WHERE edit_distance(name, 'paris') = 1") == ["Pairs"]
