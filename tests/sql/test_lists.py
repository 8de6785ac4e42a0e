"""input=list and input=bits, and the signatures that record them."""

import csv
import io
import json
import random
from collections import deque

import numpy as np
import pytest
from host import SqlError
from sql.points import saved
from sql.test_set_values import listed


def postgres(items):
    def quoted(item):
        plain = item and item.lower() != "null" and not set(item) & set('{}",\\ \t\n\r')
        return item if plain else '"' + item.replace("\\", "\\\\").replace('"', '\\"') + '"'

    return "{" + ",".join(map(quoted, items)) + "}"


def csv_row(items):
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL).writerow(items)
    return out.getvalue()


WRITERS = {
    "json": json.dumps,
    "indented json": lambda items: json.dumps(items, indent=2, ensure_ascii=False),
    "list": repr,
    "ascii list": ascii,
    "tuple": lambda items: repr(tuple(items)),
    "set": lambda items: repr(set(items)),
    "frozenset": lambda items: repr(frozenset(items)),
    "numpy": lambda items: str(np.array(items)),
    "numpy repr": lambda items: repr(np.array(items)),
    "numpy scalars": lambda items: repr(list(np.array(items))),
    "dict keys": lambda items: repr(dict.fromkeys(items).keys()),
    "deque": lambda items: repr(deque(items, maxlen=9)),
    "objects": lambda items: str(np.array([None, *items, None], object)),
    "bytes": lambda items: repr([item.encode() for item in items]),
    "pandas index": lambda items: f"Index({items!r}, dtype='datetime64[ns]', name='a]')",
    "pandas array": lambda items: f"<StringArray>\n{items!r}\nLength: {len(items)}, dtype: str",
    "django": lambda items: f"<QuerySet {items!r}>",
    "node set": lambda items: f"Set({len(items)}) {{ {repr(items)[1:-1]} }}",
    "r": lambda items: f"c({json.dumps(items)[1:-1]})",
    "sql": lambda items: "ARRAY[{}]::text[]".format(
        ",".join("'" + item.replace("'", "''") + "'" for item in items)
    ),
    "postgres": postgres,
    "csv": csv_row,
    "utf-16": lambda items: repr(items).encode("utf-16"),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_what_programs_write_is_read_back(db, writer):
    rng = random.Random(writer)
    alphabet = [*"abZ é東😀,;|'\"\\[]{}():\n\u00ad", "None", "null"]
    for _ in range(150):
        items = [
            "x" + "".join(rng.choices(alphabet, k=rng.randrange(5)))
            for _ in range(rng.randrange(6))
        ]
        items += rng.choices(["None", "it's", "(none)", "'90s", "a:"], k=rng.randrange(2))
        if writer == "postgres":  # where it would be Python's
            items = [item for item in items if item != "None"]
        text = WRITERS[writer](items)
        assert set(listed(db, text, input="list", fold="none")) == {i.strip() for i in items}, text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("['Red', ' green ']", ["red", "green"]),
        ("{red,green}", ["red", "green"]),
        (
            "red, dark  green;blue|teal\r\ngrey\rpink,",
            ["red", "dark green", "blue", "teal", "grey", "pink"],
        ),
        ("\ufeff red\u00a0,\u3000green", ["red", "green"]),
        ("東京、大阪，京都；أحمد، علي", ["東京", "大阪", "京都", "أحمد", "علي"]),
        ("[red, new york]", ["red", "new york"]),
        ("[new york]", ["new york"]),
        ("('red',)", ["red"]),
        ("[u'red', b'green']", ["red", "green"]),
        ('"Smith, J"; Doe', ["smith, j", "doe"]),
        ("'80s, '90s, rock 'n' roll", ["'80s", "'90s", "rock 'n' roll"]),
        ("(a) one, (b) two", ["(a) one", "(b) two"]),
        ("[draft] plan", ["[draft] plan"]),
        ("C:\\new, none, null", ["c:\\new", "none", "null"]),
        ("[1, None, nan, NaN, null, 'None']", ["1", "none"]),
        ("{a,NULL}", ["a"]),
        ("{'90s,'80s}", ["'90s", "'80s"]),
        ("red\tdark green", ["red", "dark green"]),
        ("[1 nan 'a b']", ["1", "a b"]),
        ("[ `it's \"x\"`, 'b' ]", ['it\'s "x"', "b"]),
        ("[b'caf\\xe9', b'\\x80']", ["café", "€"]),
        ('c("a", NA)', ["a"]),
        ("[NA, EU, <NA>]", ["na", "eu"]),
        ("List(red, dark green)", ["red", "dark green"]),
        ("c(1), f(x), Set(2) up", ["c(1)", "f(x)", "set(2) up"]),
        ("paint (red, blue)", ["paint (red", "blue)"]),
        ("<b>[x], y", ["<b>[x]", "y"]),
        ("[...and more, x]", ["...and more", "x"]),
        (f"1e50, 1e+50, 10.0E49, {10**50}, 1.5e-50, 15e-51", ["1e50", "15e-51"]),
        ("[True, false]", ["true", "false"]),
        (
            "[1.0, 2.50, -0.0, 1e3, 1.5e-05, '3.0', 100]",
            ["1", "2.5", "0", "1000", "0.000015", "3", "100"],
        ),
        ("[1.  2.5\n .25]", ["1", "2.5", "0.25"]),
        ("[np.int64(1), np.float64(2.0)]", ["1", "2"]),
        ("007, +44, 1.2.0, 12e345, -, .", ["007", "+44", "1.2.0", "12e345", "-", "."]),
        ("9007199254740993.0, 9007199254740992", ["9007199254740993", "9007199254740992"]),
        ("１.０", ["1"]),
        (7, ["7"]),
        (7.0, ["7"]),
        *[
            (empty, [])
            for empty in ["", " ", "[]", "()", "{}", "set()", "character(0)", ", ,", "['']", None]
        ],
    ],
)
def test_worked_lists(db, text, expected):
    assert listed(db, text, input="list") == expected


def test_folds_apply_to_items_but_not_to_numbers(db):
    fold = "case accents punctuation letters nospace"
    assert listed(db, "Łódź!, -1.5, New York, ?", input="list", fold=fold) == [
        "lodz",
        "-1.5",
        "newyork",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("['a', 'b'", "does not end with ]"),
        ("['a', 'b]", "item 1.*close the quotes"),
        ("['a', 'b' 'c']", "put a comma"),
        ("[[1, 2], [3]]", "nested"),
        ("[1, 2], [3, 4]", "nested"),
        ("{'a': 1}", "weighted_jaccard"),
        ('```json\n["a", "b"]\n```', "fences"),
        ("```\na, b\n```", "fences"),
        ("{{a,b},{c,d}}", "nested"),
        ("{('a', 1), ('b', 2)}", "nested"),
        ('{"a": 1}', "weighted_jaccard"),
        (str(np.arange(2000)), "cut short"),
        ("[ 'a', 'b',\n  ... 98 more items\n]", "cut short"),
        ("Index(['a',\n ...\n 'z'], dtype='str', length=999)", "cut short"),
        ("<QuerySet ['a', '...(remaining elements truncated)...']>", "cut short"),
        ("dict_keys(['a', 'b']", "cut short"),
        ("dict_keys(['a']), dict_keys(['b'])", "more after its list"),
        ("ARRAY[1, 2", "does not end with ]"),
        ("Counter({'a': 1})", "weighted_jaccard"),
        ("listOf(a, b)", "other text before it"),
        ("tags: [1, 2]", "other text before it"),
        ('Tags\n[\n "a",\n "b"\n]', "other text before it"),
        ("[datetime.date(2020, 1, 2)]", "nested"),
        ("0    a\n1    b\ndtype: object", "pandas Series"),
        (b"\0\1\2", "input=bits"),
    ],
)
def test_what_is_no_flat_list_is_refused(db, text, cause):
    with pytest.raises(SqlError, match=cause):
        listed(db, text, input="list")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("['a']", "single quotes.*input=list"), ("{a,b}", "input=list"), ("a, b", "input=list")],
)
def test_json_that_is_a_list_names_the_option(db, text, cause):
    with pytest.raises(SqlError, match=cause) as error:
        listed(db, text, input="json")
    assert "NaN" not in str(error.value)


def test_a_table_of_lists_takes_the_items_of_every_column(db):
    db.run("CREATE VIRTUAL TABLE t USING lsh(tags, more, input=list)")
    rows = [("['red', 'green']", None), ("{green}", "Red"), ("red|blue|green", ""), ("x", "y")]
    db.many("INSERT INTO t VALUES (?, ?)", rows)
    assert db.rows("SELECT rowid, similarity FROM t('green, red')") == [(1, 1), (2, 1), (3, 2 / 3)]
    assert db.info("t")["input"] == "list"
    assert db.value("SELECT lsh_check('t')") == "ok"


def test_repeated_items_are_weights(db):
    sql = """SELECT weighted_jaccard('{"a b",A b,c}', 'a b; c', 'input=list')"""
    assert db.value(sql) == 2 / 3


def test_a_group_is_signed_as_its_list(db):
    sql = "SELECT minhash_agg(column1, 'input=list') FROM (VALUES (' Red'), (1.0), (''), ('a, b'))"
    assert db.value(sql) == db.value("SELECT minhash_sig(?, 'input=list')", "[1, 'red', 'a, b']")


BIT_FORMS = [
    lambda bits: np.packbits(bits).tobytes(),
    lambda bits: "0x" + np.packbits(bits).tobytes().hex(),
    lambda bits: "".join(map(str, bits)),
    lambda bits: json.dumps(bits.tolist()),
    lambda bits: json.dumps(bits.astype(bool).tolist()),
    lambda bits: json.dumps(bits.tolist()).encode(),
    lambda bits: str(bits.astype(float)),
    lambda bits: str(bits.astype(bool)),
    lambda bits: saved(bits.astype(bool)),
    lambda bits: saved(bits.reshape(2, -1)),
    lambda bits: "{" + ",".join("ft"[bit] for bit in bits) + "}",
    lambda bits: str(bits).encode("utf-16"),
]


@pytest.mark.parametrize("length", [8, 64, 168, 1000])
def test_jaccard_of_bits_is_tanimotos_measure(db, length):
    a, b = (np.random.default_rng(length).random((2, length)) < 0.4).astype(np.uint8)
    for first in BIT_FORMS:
        assert listed(db, first(a), input="bits", bits=length) == list(map(str, np.flatnonzero(a)))
        for second in BIT_FORMS:
            scores = "SELECT jaccard(?1, ?2, 'input=bits'), hamming_distance(?1, ?2, ?3)"
            assert db.rows(scores, first(a), second(b), length) == [
                ((a & b).sum() / (a | b).sum(), (a ^ b).sum())
            ]


@pytest.mark.parametrize(
    ("a", "b", "options", "expected"),
    [
        (b"\xf0", b"\x3c", "", 1 / 3),
        ("[1,1,0,0]", "[0,0,1,1]", "", 0),
        ("10", "3c", "", 1 / 4),
        ("10", "11", "", 1 / 2),
        ("0010", b"\x00\x30", "", 1 / 2),
        ("1100", "[0,1,1,0]", "", 1 / 3),
        ("0010", "", "", 0),
        ("10", "[0,0,0,1,0,0,0,0]", "bits=8", 1),
        (-1, 255, "", 1 / 8),
        (str(2**64 - 1), 255, "bits=64", 1 / 8),
        (b"\0", b"\0", "", 0),
    ],
)
def test_worked_bits(db, a, b, options, expected):
    assert db.value("SELECT jaccard(?, ?, ?)", a, b, f"input=bits, {options}") == expected


def test_a_column_of_hex_is_never_read_in_two_ways(db):
    db.run("CREATE VIRTUAL TABLE t USING lsh(fp, input=bits)")
    db.many("INSERT INTO t VALUES (?)", [("0030",), ("0000",), ("0x0010",)])
    for sql in (
        "INSERT INTO t VALUES (?)",
        "SELECT * FROM t(?)",
        "SELECT minhash_sig(?, 'input=bits')",
    ):
        with pytest.raises(SqlError, match="bits=4 for binary, or bits=16 for hex"):
            db.run(sql, "0010")
    assert listed(db, "01" * 16, input="bits") == list(map(str, range(1, 32, 2)))


def test_hex_gives_its_length_to_binary_in_either_place(db):
    sql = "SELECT hamming_distance(?1, ?2), hamming_distance(?2, ?1)"
    assert db.rows(sql, "11110001", "f0") == db.rows(sql, "10", "30") == [(1, 1)]


@pytest.mark.parametrize("text", ["01" * 16, "c0ffee12" * 4, "# exported\n[1, 0, 1, 1, 0]\n"])
def test_a_file_of_text_is_not_taken_for_its_bits(db, text):
    with pytest.raises(SqlError, match="look of text.*CAST"):
        listed(db, text.encode(), input="bits")
    ones = listed(db, text.encode(), input="bits", bits=8 * len(text))
    assert len(ones) == int.from_bytes(text.encode(), "big").bit_count()


def test_a_signature_records_bits(db):
    signature = db.value("SELECT minhash_sig('0010', 'input=bits, bits=16')")
    assert db.value("SELECT jaccard(?, '0010')", signature) == 1
    assert db.value("SELECT jaccard(?, minhash_sig(x'0010', 'input=bits'))", signature) == 1
    with pytest.raises(SqlError, match="made with bits=4, but is compared under bits=16"):
        db.value("SELECT jaccard(?, minhash_sig('0010', 'input=bits, bits=4'))", signature)
    longest = db.value("SELECT minhash_sig(?, 'input=bits, bits=65536')", b"\1" * 8192)
    assert db.value("SELECT jaccard(?, ?)", longest, "01" * 8192) == 1


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "<u4", "<u8", "<i8"])
def test_saved_integers_that_pack_bits(db, dtype):
    hashes = [0xF0E1D2C3B4A59687, 0x0100000100000001, 0, 1]
    words = np.dtype(dtype).newbyteorder(">")
    rows = [saved(np.frombuffer(h.to_bytes(8, "big"), words).astype(dtype)) for h in hashes]
    db.run("CREATE VIRTUAL TABLE t USING lsh(v, metric=hamming)")
    db.many("INSERT INTO t VALUES (?)", zip(rows))
    expected = [(hashes[0] ^ h).bit_count() for h in hashes]
    query = hashes[0].to_bytes(8, "big")
    assert db.column("SELECT distance FROM t(?, 4) ORDER BY rowid", query) == expected
    assert [db.value("SELECT hamming_distance(?, ?)", row, rows[0]) for row in rows] == expected
    assert db.value("SELECT jaccard(?, ?, 'input=bits, bits=64')", rows[0], query) == 1
    with pytest.raises(SqlError, match="say bits="):
        listed(db, rows[0], input="bits")


@pytest.mark.parametrize("array", [np.array([3, 17]), np.array([1, -1], "i1"), np.array([0.5])])
def test_other_saved_numbers_are_no_bits(db, array):
    with pytest.raises(SqlError, match="neither 0 nor 1"):
        db.value("SELECT hamming_distance(?1, ?1)", saved(array))


def test_a_table_of_fingerprints_against_brute_force(db):
    rng = np.random.default_rng(0)
    prints = np.repeat(rng.random((40, 1024)) < 0.05, 5, axis=0) ^ (rng.random((200, 1024)) < 0.005)
    blobs = [np.packbits(bits).tobytes() for bits in prints]
    db.run(
        "CREATE VIRTUAL TABLE t USING lsh(fp, input=bits, bits=1024, threshold=0.6, recall=0.9999)"
    )
    db.many("INSERT INTO t VALUES (?)", zip(blobs))
    scores = (prints[:, None] & prints).sum(2) / (prints[:, None] | prints).sum(2)
    pairs = [(a + 1, b + 1, scores[a, b]) for a, b in np.argwhere(np.triu(scores >= 0.6, 1))]
    assert sorted(db.rows("SELECT a, b, similarity FROM lsh_pairs('t')")) == pairs
    found = db.column("SELECT rowid - 1 FROM t(?) ORDER BY rowid", blobs[0].hex())
    assert found == list(np.flatnonzero(scores[0] >= 0.6))
    assert db.info("t").items() >= {"input": "bits", "bits": 1024}.items()
    with pytest.raises(SqlError, match="8 bits, but the length here is 1024"):
        db.run("INSERT INTO t VALUES (x'ff')")
    with pytest.raises(SqlError, match="one indexed column"):
        db.run("CREATE VIRTUAL TABLE two USING lsh(a, b, input=bits)")


@pytest.mark.parametrize("number", [2**64 - 1, 2**63, 10**16, 10**19, 17357386176853808775])
def test_an_unsigned_decimal_hash(db, number):
    db.run("CREATE VIRTUAL TABLE t USING lsh(hash, metric=hamming, bits=64)")
    db.run("INSERT INTO t VALUES (?)", str(number))
    assert db.column("SELECT distance FROM t(?)", (number ^ 5).to_bytes(8, "big")) == [2]
    assert db.value("SELECT hamming_distance(?, 0, 'bits=64')", str(number)) == number.bit_count()


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        (f"hamming_distance('{2**64}', 0, 'bits=64')", "does not fit 64 bits"),
        (f"hamming_distance('{2**63}', 0)", "say bits=64"),
        ("hamming_distance('[1, 0]', '[1, 0, 1]')", "3 bits, but the length here is 2"),
        ("hamming_distance('[0.5, 1]', '[1, 0]')", "position 0.*metric=cosine"),
        ("hamming_distance('[1, x]', '10')", "must be 0, 1 or a Boolean, not x"),
        ("hamming_distance('0f', 0)", "a quarter as many hex digits$"),
        ("jaccard('10', '3c00', 'input=bits')", "may be binary or hex"),
        ("jaccard('[3, 17]', 'ff', 'input=bits')", "input=list"),
        ("jaccard('a', 'b', 'input=list, shingle=2')", "shingle does not apply to input=list"),
        ("jaccard('a', 'b', 'input=bits, fold=case')", "fold does not apply to input=bits"),
        ("jaccard('a', 'b', 'bits=8')", "bits does not apply.*without input=bits"),
        ("minhash_agg(1, 'input=bits')", "input=bits does not apply"),
    ],
)
def test_a_refusal_names_the_cure(db, sql, cause):
    with pytest.raises(SqlError, match=cause):
        db.value(f"SELECT {sql}")


@pytest.mark.parametrize(
    ("options", "flags", "folds"),
    [
        ("unit=padded", 8, 7),
        ("input=list", 16, 7),
        ("input=bits", 32, 7),
        ("fold=letters", 0, 32),
        ("fold='case nospace'", 0, 65),
    ],
)
def test_a_signature_records_how_its_value_was_read(db, options, flags, folds):
    value = "c0ffee1234"
    signature = db.value("SELECT minhash_sig(?, ?)", value, options)
    assert signature[4:7] == bytes([2, flags, folds])
    assert db.value("SELECT jaccard(?, ?)", signature, value) == 1
    db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, {options})")
    db.run("INSERT INTO t VALUES (?)", value)
    assert db.rows("SELECT similarity, signature FROM t(?)", signature) == [(1, signature)]
    with pytest.raises(SqlError, match=f"made with {options.split('=')[0]}="):
        db.value("SELECT jaccard(?, minhash_sig(?))", signature, value)
    with pytest.raises(SqlError, match="damaged"):
        db.value("SELECT jaccard(?, ?)", signature[:4] + b"\1" + signature[5:], value)
