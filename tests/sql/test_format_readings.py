"""Values that format 1 read otherwise than today: its tables keep their reading until a rebuild.

Release 0.1.0 wrote format-1-readings.db, on SQLite 3.40 but for the table reals_3_55. Never
regenerate it.
"""

import random
import shutil
import struct
from decimal import ROUND_HALF_UP, Context, Decimal
from pathlib import Path

import pytest
from host import Database

TABLES = ["reals_3_40", "reals_3_55", "greek", "marks", "emoji", "saved", "saved_bits"]
OF_ANOTHER_TYPE = ["halves", "doubles"]


@pytest.fixture
def released(tmp_path):
    database = Database(shutil.copy(Path(__file__).parent / "format-1-readings.db", tmp_path))
    database.run("PRAGMA synchronous = OFF")
    yield database
    database.close()


def assert_rows_find_themselves(db, table):
    assert db.value("SELECT lsh_check(?)", table) == "ok"
    for rowid, value in db.rows(f"SELECT rowid, x FROM {table} WHERE x NOT IN ('😀😀🎉', '?!')"):
        assert rowid in db.column(f"SELECT rowid FROM {table}(?) WHERE distance <= 0", value)


@pytest.mark.parametrize("table", TABLES + OF_ANOTHER_TYPE)
def test_it_opens_whole_and_takes_the_same_values_again(released, table):
    assert_rows_find_themselves(released, table)
    released.run(f"INSERT INTO {table} SELECT x FROM {table}")
    released.run(f"INSERT INTO {table}({table}) VALUES ('optimize')")
    assert_rows_find_themselves(released, table)
    assert released.info(table)["format_version"] == 1


@pytest.mark.parametrize("table", TABLES)
def test_a_rebuild_brings_todays_reading(released, table):
    released.run(f"INSERT INTO {table}({table}) VALUES ('rebuild')")
    assert_rows_find_themselves(released, table)
    info = released.info(table)
    assert (info["format_version"], info.get("dims", 4), info.get("bits", 8)) == (2, 4, 8)


def test_rows_without_letters_are_found_after_a_rebuild(released):
    assert released.column("SELECT rowid FROM emoji('words, some')") == [2]
    released.run("INSERT INTO emoji(emoji) VALUES ('rebuild')")
    assert released.column("SELECT rowid FROM emoji('😀😀🎉')") == [1, 3]


@pytest.mark.parametrize("table", OF_ANOTHER_TYPE)
def test_a_rebuild_keeps_the_length_that_the_rows_were_read_with(released, table):
    dims = released.info(table)["dims"]
    released.run(f"INSERT INTO {table}({table}) VALUES ('rebuild')")
    assert released.info(table).items() >= {"format_version": 2, "dims": dims}.items()
    assert_rows_find_themselves(released, table)


@pytest.mark.parametrize("table", ["reals_3_40", "reals_3_55"])
def test_the_check_still_notices_a_changed_real(released, table):
    released.run(f"UPDATE {table}_content SET c0 = 24.99 WHERE c0 = 19.99")
    assert "row 7 of the content has changed" in released.value("SELECT lsh_check(?)", table)


# What minhash_sig() of release 0.1.0 gave, with hashes=12.
SAME_SIGNATURES = [
    (
        "ᾴδω τῷ λόγῳ",
        "shingle=2",
        "004c5348010007020c0000000100000000000000479aa22636f2af7bfe212d94",
    ),
    (
        "α\u0301\u0345δω",
        "shingle=2",
        "004c5348010007020c0000000100000000000000479a001e9bf2ad06b75bee94",
    ),
    (
        "party 😀😀🎉",
        "unit=word",
        "004c5348010407010c00000001000000000000000a1edf61266a8708d672f35e",
    ),
    (
        "don't, é",
        "shingle=2, fold='unicode punctuation'",
        "004c5348010014020c00000001000000000000007676504e966cd26e9522c74d",
    ),
]
CORRECTED_SIGNATURES = [
    (
        "ᾳ\u0301δω τῷ λόγῳ καὶ τοῖς ἔργοις",
        "shingle=2",
        "004c5348010007020c000000010000000000000047e6a226aaf2afabe6212d5a",
    ),
    (
        "some words and then e.\u0301 more",
        "shingle=2, fold='unicode punctuation'",
        "004c5348010014020c0000000100000000000000a825fde69960e36fede6f448",
    ),
]


@pytest.mark.parametrize(("text", "options", "stored"), SAME_SIGNATURES)
def test_text_near_a_corrected_reading_keeps_its_signature(db, text, options, stored):
    assert db.value("SELECT minhash_sig(?, ?)", text, f"{options}, hashes=12").hex() == stored


@pytest.mark.parametrize(("text", "options", "stored"), CORRECTED_SIGNATURES)
def test_a_stored_signature_stays_close_to_its_corrected_text(db, text, options, stored):
    sql = "SELECT jaccard(?1, ?2), jaccard(?1, minhash_sig(?2, ?3))"
    ((with_text, with_signature),) = db.rows(
        sql, bytes.fromhex(stored), text, f"{options}, hashes=12"
    )
    assert with_text == with_signature > 0.6


def text_of(db, real):
    return db.value("SELECT shingle FROM lsh_shingles(?, 'shingle=255, fold=none')", real)


@pytest.mark.parametrize(
    ("real", "text"),
    [
        (0.1 + 0.2, "0.3"),
        (-100.0, "-100.0"),
        (-0.0, "0.0"),
        (1 / 3, "0.333333333333333"),
        (1e-4, "0.0001"),
        (1.5e-5, "1.5e-05"),
        (1e14, "100000000000000.0"),
        (999999999999999.9, "1.0e+15"),
        (1234567890123.125, "1234567890123.13"),
        (5e-324, "4.94065645841247e-324"),
        (float("-inf"), "-Inf"),
    ],
)
def test_a_real_is_spelled_the_same_on_every_host(db, real, text):
    assert text_of(db, real) == text
    db.run("CREATE VIRTUAL TABLE t USING lsh(a, b)")
    db.run("INSERT INTO t VALUES ('costs', ?)", real)
    db.run("PRAGMA threads = 2")
    assert db.column("SELECT similarity FROM t(?)", f"costs {text}") == [1]
    assert db.value("SELECT lsh_check('t')") == "ok"


def test_any_real_keeps_15_digits(db):
    rng = random.Random(0)
    for _ in range(2000):
        (real,) = struct.unpack("<d", struct.pack("<Q", rng.getrandbits(62)))
        for scaled in (real, 1 / real if real > 1e-300 else 0.0, rng.uniform(-1e6, 1e6)):
            assert Decimal(text_of(db, scaled)) == Context(15, ROUND_HALF_UP).plus(Decimal(scaled))
