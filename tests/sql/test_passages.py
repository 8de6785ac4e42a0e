"""lsh_passages() against the manual's shingles, and against substr()."""

import json
import random
from itertools import groupby

import oracle
import pytest
from sql.planted import work_of
from sql.safety import refusal

FOLDS = [
    "none",
    "case space unicode",
    "space accents",
    "punctuation unicode",
    "case space unicode accents punctuation letters",
]
# Each folds by itself as it does among the others.
PIECES = [
    *"aabbA  ,-\t1ßﬃ½éłİ東京한😀\u00a0𐐀𐐨",
    *("e\u0301", "a\u0323\u0307", "\u1112\u1161\u11ab", "か\u3099", "ｶﾞ", "ก\u0e34", "\r", "\n"),
]


def passages(db, query, text, options=""):
    rows = db.rows(
        "SELECT start, length, passage, substr(?2, start, length) FROM lsh_passages(?1, ?2, ?3)",
        *(query, text, options),
    )
    assert all(passage == cut for _, _, passage, cut in rows)
    return [row[:3] for row in rows]


def folded_characters(pieces, fold, unit):
    """The folded text, and the numbers of the pieces that each of its characters came from."""
    text, sources = "", []
    squeezes = "space" in fold.split() and unit == "char"
    for number, piece in enumerate(pieces):
        for character in oracle.folded(piece, " ".join(set(fold.split()) - {"space"})):
            if not (squeezes and character.isspace()):
                text += character
                sources.append([number])
            elif text and text[-1] != " ":
                text += " "
                sources.append([number])
            elif text and sources[-1][-1] == number - 1:
                sources[-1].append(number)
    return text.rstrip(" ") if squeezes else text, sources


def expected_passages(query, pieces, unit, shingle, fold):
    wanted = oracle.shingles(query, unit=unit, shingle=shingle, fold=fold, input="text")
    text, sources = folded_characters(pieces, fold, unit)
    units, at = [], 0  # each as the places of its characters
    for part in text if unit == "char" else oracle.words(text):
        at = text.index(part, at) + len(part)
        units.append(list(range(at - len(part), at)))

    def spelled(places):
        return "".join(" " if place is None else text[place] for place in places)

    if unit == "padded":
        windows = [w for word in units for w in oracle.windows([None, *word, None], shingle)]
    else:
        gap = [None] * (unit == "word")
        windows = [
            [place for part in window for place in gap + part][len(gap) :]
            for window in oracle.windows(units, shingle)
        ]
    covered = {place for window in windows if spelled(window) in wanted for place in window}
    marked = set()
    for is_covered, run in groupby(sum(units, []), covered.__contains__):
        if is_covered:
            run = list(run)
            marked |= set(range(sources[run[0]][0], sources[run[-1]][-1] + 1))
    found, start = [], 1
    for is_marked, run in groupby(range(len(pieces)), marked.__contains__):
        passage = "".join(pieces[number] for number in run)
        found += [(start, len(passage), passage)] * is_marked
        start += len(passage)
    return found


@pytest.mark.parametrize("unit", ["char", "word", "padded"])
@pytest.mark.parametrize("count", [150, pytest.param(10_000, marks=pytest.mark.slow)])
def test_random_texts(db, unit, count):
    rng, matched = random.Random(count), 0
    for _ in range(count):
        pieces = rng.choices(rng.sample(PIECES, rng.randint(2, 12)), k=rng.randint(0, 30))
        query = "".join(piece for piece in pieces[rng.randint(0, 5) :] if rng.random() < 0.8)
        fold = rng.choice(FOLDS + ["nospace case"] * (unit == "char"))
        options = {"unit": unit, "shingle": rng.randint(1, 4), "fold": fold}
        text, spelled = "".join(pieces), oracle.option_text(options)
        found = passages(db, query, text, spelled)
        assert found == expected_passages(query, pieces, **options), (query, text, options)
        if (unit, options["shingle"]) != ("padded", 1):  # where a space alone is a shingle
            assert bool(found) == (
                db.value("SELECT containment(?, ?, ?)", query, text, spelled) > 0
            )
        matched += bool(found)
    assert matched > count / 3


@pytest.mark.parametrize(
    ("query", "text", "options", "expected"),
    [
        ("quick brown fox", "The Quick,  brown FOX ran.", "", ["Quick,  brown FOX"]),
        ("a b c x d e f", "a b c y d e f", "", ["a b c", "d e f"]),
        ("d e f x a b c", "a b c d e f g", "", ["a b c d e f"]),
        ("a b", "(A b)", "", ["A b"]),
        ("a b", "a b c", "", []),
        ("a b", "a b c", 2, ["a b"]),
        ("hello", "oh hello", "unit=char", ["hello"]),
        ("hel", "oh hello", "unit=char", ["hel"]),
        ("he llo", "oh hel lo", "fold=nospace", ["hel lo"]),
        ("lon", "East London", "unit=padded", ["Lon", "on"]),
        ("東京都に", "私は東京都に住む", "", ["東京都に"]),
        ("a b c", "\ufeffa b c\u200b d", "", ["a b c"]),
        ("café", "un cafe\u00ad\u0301 noir", 1, ["cafe\u00ad\u0301"]),
        ("cafe", "un cafe\u0301 noir", "shingle=1, fold=accents", ["cafe\u0301"]),
        ("f", "oﬀer", "unit=char, shingle=1", ["ﬀ"]),
        ("😀", "😁 😀 😁", 1, ["😀"]),
        ('["b"]', '["a", "b"]', 1, ["b"]),
        ("234", 12345, "unit=char, shingle=3", ["234"]),
        ("25", 1.25, 1, ["25"]),
        ("", "a b c", "", []),
        ("a b c", "", "", []),
        ("a b c", None, "", []),
    ],
)
def test_examples(db, query, text, options, expected):
    assert [passage for _, _, passage in passages(db, query, text, options)] == expected


@pytest.mark.parametrize(
    ("before", "passage", "encoding"),
    [
        ("Voilà 😀: ", "un café noir", "utf-8"),
        ("Voilà “€”: ", "un café noir", "cp1252"),
        ("\ufeffVoilà 😀: ", "un café noir", "utf-16-le"),
        ("\ufeffVoilà 😀: ", "un café noir", "utf-16-be"),
    ],
)
def test_a_blob_is_counted_in_bytes(db, before, passage, encoding):
    before, passage, after = (part.encode(encoding) for part in (before, passage, ", à emporter"))
    found = passages(db, "UN CAFÉ NOIR", before + passage + after)
    assert found == [(len(before) + 1, len(passage), passage)]


@pytest.mark.parametrize(
    ("text", "passage"),
    [
        (b"\xc9t\xe9\x85 \x93un bon caf\xe9.", b"un bon caf\xe9"),
        (b"un bon caf\xe9\x94 x", b"un bon caf\xe9\x94"),  # one character to substr()
        ("Été".encode() + b" \xe0 un bon caf\xc3\xa9 \xe0", "un bon café".encode()),
    ],
)
def test_text_that_is_not_utf8(db, text, passage):
    assert db.rows(
        "SELECT CAST(passage AS BLOB), CAST(substr(CAST(?1 AS TEXT), start, length) AS BLOB)"
        " FROM lsh_passages('un bon café', CAST(?1 AS TEXT))",
        text,
    ) == [(passage, passage)]


@pytest.mark.parametrize("options", ["", "unit=char", "unit=padded"])
def test_work_grows_with_the_text(db, options):
    def work(copies):
        text = f"replace(hex(zeroblob({copies})), '00', 'Ünë deux trois; quatre ')"
        sql = (
            f"SELECT count(*), max(start) FROM lsh_passages('ünë deux trois', {text}, '{options}')"
        )
        rows, calls = work_of(db, sql)
        assert rows == [(copies, 23 * (copies - 1) + 1)]
        return calls

    assert work(20_000) < 12 * work(2000)


def test_in_a_join_with_a_search(db):
    db.script("PRAGMA trusted_schema = OFF; CREATE TABLE queries(query)")
    db.script("CREATE VIRTUAL TABLE t USING lsh(body, unit=word, threshold=0.3)")
    db.run("INSERT INTO t VALUES ('x a b c'), ('a b c y z'), ('p q r s')")
    db.run("INSERT INTO queries VALUES ('a b c'), ('q r s')")
    db.run(
        "CREATE VIEW found AS SELECT t.rowid, start, passage"
        " FROM lsh_passages(query, body), queries, t(query)"
    )
    assert sorted(db.rows("SELECT * FROM found")) == [
        (1, 3, "a b c"),
        (2, 1, "a b c"),
        (3, 3, "q r s"),
    ]


def test_it_shows_what_a_containment_table_found(db):
    texts = oracle.near_duplicate_texts(2, 80)
    db.run("CREATE VIRTUAL TABLE t USING lsh(body, metric=containment, threshold=0.1)")
    db.many("INSERT INTO t VALUES (?)", [(text.title(),) for text in texts])
    for text in texts[:20]:
        query = " ".join(text.split()[3:17])
        rows = db.rows(
            "SELECT similarity, json_group_array(passage) FROM t(?1), lsh_passages(?1, body)"
            " GROUP BY t.rowid",
            query,
        )
        assert len(rows) == db.value("SELECT count(*) FROM t(?)", query) > 0
        for similarity, found in rows:
            options = {"unit": "word", "shingle": 3}
            shown = set().union(*(oracle.shingles(each, **options) for each in json.loads(found)))
            assert oracle.containment(query, shown, **options) == similarity


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("'a'", "an argument is missing"),
        ("'a', 'b', 'input=list'", "has items, not passages"),
        ("'a', 'b', 'unit=word, fold=nospace'", "use it with unit=char"),
        ("minhash_sig('a'), 'b'", "pass the text"),
        ("'a', x'000102'", "binary data"),
    ],
)
def test_refusals(db, arguments, message):
    assert message in str(refusal(db, f"SELECT * FROM lsh_passages({arguments})"))
