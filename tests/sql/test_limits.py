"""Each limit in docs/guarantees.md can be reached, and one step more is refused by name."""

import json
import random
import re
import struct

import pytest
from host import ROOT
from sql.safety import refusal, schema_names

VALUE_BYTES = 200_000_000


def create(options):
    return lambda n: (f"CREATE VIRTUAL TABLE t USING lsh(a, {options.format(n)})",)


def ones(count):
    return struct.pack("<f", 1.1) * count


def with_columns(count):
    return (f"CREATE VIRTUAL TABLE t USING lsh({', '.join(f'c{i}' for i in range(count))})",)


def with_cascade(steps):
    return "SELECT lsh_probability(0.5, ?)", ", ".join(["or 2"] * steps)


# The limit, a word that its refusal holds, and the statement that asks for n.
LIMITS = {
    "hashes": (16384, "hashes", create("hashes={}")),
    "hashes of a function": (16384, "hashes", lambda n: ("SELECT minhash_sig('a', ?)", n)),
    "bands": (1024, "bands", create("bands={}, rows=1")),
    "rows of bits": (64, "rows", create("metric=hamming, bits=256, rows={}")),
    "shingle": (255, "shingle", create("shingle={}")),
    "bits": (65536, "bits", create("metric=hamming, bits={}")),
    "bits of a value": (65536, "bits", lambda n: ("SELECT hamming_sim(?1, ?1)", "1" * n)),
    "dims": (65536, "dims", create("metric=cosine, dims={}")),
    "dims of a BLOB": (65536, "dimensions", lambda n: ("SELECT l2_distance(?1, ?1)", ones(n))),
    "dims of JSON": (
        65536,
        "dimensions",
        lambda n: ("SELECT l2_distance(?1, ?1)", json.dumps([1] * n)),
    ),
    "JSON depth": (
        1,
        "JSON depth",
        lambda n: ("SELECT minhash_sig(?, 'input=json')", "[" * n + "1" + "]" * n),
    ),
    "columns": (250, "columns", with_columns),
    "cache": (1 << 20, "cache", create("cache={}")),
    "tail": (65536, "tail", create("tail={}")),
    "options": (4096, "options", lambda n: ("SELECT minhash_sig('a', ?)", "unit=word".rjust(n))),
    "cascade": (64, "steps", with_cascade),
    "samples": (10000, "samples", lambda n: ("SELECT * FROM lsh_evaluate('empty', ?)", n)),
}


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_can_be_reached_but_not_passed(db, name):
    limit, word, statement = LIMITS[name]
    db.run("CREATE VIRTUAL TABLE empty USING lsh(a)")
    before = schema_names(db)
    message = str(refusal(db, *statement(limit + 1)))
    assert word in message
    assert re.search(rf"\b{limit}\b", message)
    assert schema_names(db) == before
    db.run(*statement(limit))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("bands=1024, rows=17", "16384 hashes"),
        ("metric=cosine, planes=gaussian, dims=65536, hashes=2048", "67108864"),
        ("metric=hamming, bits=7", "8 to 65536 bits"),
    ],
)
def test_limits_on_a_whole_table(db, options, words):
    assert words in str(refusal(db, f"CREATE VIRTUAL TABLE t USING lsh(a, {options})"))


@pytest.mark.parametrize(
    "use",
    [
        "SELECT jaccard({}, 'a')",
        "SELECT cosine_sim({}, '[1]')",
        "SELECT minhash_agg({})",
        "SELECT * FROM lsh_shingles({})",
        "SELECT * FROM t({})",
        "INSERT INTO t VALUES ({})",
    ],
)
def test_a_value_that_is_too_large_is_refused(db, use):
    db.run("CREATE VIRTUAL TABLE t USING lsh(a)")
    message = str(refusal(db, use.format(f"zeroblob({VALUE_BYTES + 1})")))
    assert f"value size limit of {VALUE_BYTES}" in message


def test_the_manual_states_every_limit_of_the_source():
    source = (ROOT / "ext/base/limits.h").read_text(encoding="utf-8")
    manual = (ROOT / "docs/guarantees.md").read_text(encoding="utf-8").partition("## Limits")[2]
    stated = set(re.findall(r"\d+", manual.replace(",", "")))
    limits = re.findall(r"^ +(\w+) = (\d+)(?: << (\d+))?,", source, re.MULTILINE)
    assert len(limits) == source.count(" = ")
    assert [name for name, n, shift in limits if str(int(n) << int(shift or 0)) not in stated] == []


@pytest.mark.slow
def test_a_document_of_100_mb(db):
    text = random.Random(1).randbytes(43_000_000).hex(" ", 3)
    assert len(text) > 100_000_000
    db.script("CREATE TABLE docs(body); CREATE VIRTUAL TABLE t USING lsh(body, content=docs)")
    db.run("INSERT INTO docs VALUES ('a short one'), (?)", text)
    assert db.rows("SELECT rowid, similarity FROM t(?)", text.upper()) == [(2, 1.0)]
    assert db.value("SELECT lsh_check('t')") == "ok"
