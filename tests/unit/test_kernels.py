"""Every instruction set gives the same bits. LSH_SIMD is read once, so each gets a process."""

import hashlib
import json
import os
import random
import subprocess
import sys
from array import array
from pathlib import Path

import pytest
from host import ROOT, Database
from oracle import company_names, near_duplicate_texts

# Around the widths of the registers, and of the blocks that the kernels work in.
SIZES = [1, 3, 7, 8, 15, 16, 17, 31, 33, 63, 64, 65, 127, 129, 200, 513]
CPU_FLAGS = {"avx2": "avx2", "avx512": "avx512_vpopcntdq", "neon": "asimd"}
VECTOR_TABLES = [
    *(f"metric=cosine, planes={planes}" for planes in ("rotation", "gaussian", "sign")),
    "metric=l2, hash=hyperplane",
    "metric=l2, hash=projection",
    "metric=l1, hash=projection",
    "metric=l2, hash=spectral",
    "metric=l2, hash=cells",
]


def random_vector(rng, dims):
    return json.dumps([round(rng.gauss(0, 1) * 10 ** rng.randint(-2, 2), 5) for _ in range(dims)])


def scalar_answers(db, rng):
    for size in SIZES:
        text = "".join(rng.choices("abcXYZ@[`{~ " * 9 + "\t\n\x7f\x01É", k=3 * size))
        for fold in ("none", "case", "space", "case space unicode"):
            sql = "SELECT group_concat(shingle) FROM lsh_shingles(?, ?)"
            yield f"fold={fold}, {size}", db.rows(sql, text, f"fold={fold}, shingle=9")
        prose = "".join(rng.choices("azAZ09/:@[`{  ." * 40 + "é\x10", k=9 * size))
        sql = "SELECT group_concat(shingle) FROM lsh_shingles(?, 'unit=word, shingle=3, fold=none')"
        yield f"words, {size}", db.rows(sql, prose)
        strings = json.dumps(prose.split(" "), ensure_ascii=False)
        yield f"strings, {size}", db.rows("SELECT minhash_sig(?, 1000)", strings)
        elements = json.dumps(list(range(size)))
        for options in (f"hashes={size}", f"hashes={size}, metric=weighted_jaccard"):
            sql = "SELECT minhash_sig(?1, ?3), minhash_sig(?2, ?3)"
            yield options, db.rows(sql, text, elements, options)
        sql = "SELECT simhash(?1), jaccard(minhash_sig(?1, ?2), substr(?1, 2) || 'x')"
        yield f"estimates, {size}", db.rows(sql, text, size)
        bits = rng.randbytes(size), rng.randbytes(size)
        yield f"hamming, {size}", db.rows("SELECT hamming_distance(?, ?)", *bits)
        a, b = random_vector(rng, size), random_vector(rng, size)
        sql = "SELECT cosine_sim(?1, ?2), l2_distance(?1, ?2), l1_distance(?1, ?2)"
        yield f"vectors, {size}", db.rows(sql, a, b)
        for planes in ("rotation", "gaussian", "sign"):
            sql = "SELECT hyperplane_sig(?, ?)"
            yield f"{planes}, {size}", db.rows(sql, a, f"planes={planes}, hashes=136")


def tables(rng):
    texts = near_duplicate_texts(1, 301, length=8)
    for hashes in (9, 72, 128, 203):
        yield f"hashes={hashes}", texts
    yield "metric=weighted_jaccard, hashes=40", texts
    for size in (1, 8, 13, 32, 65):
        yield f"metric=hamming, bits={8 * size}", [rng.randbytes(size) for _ in texts]
    for dims in (3, 37, 70):
        vectors = [random_vector(rng, dims) for _ in texts]
        for options in VECTOR_TABLES:
            yield f"{options}, dims={dims}", vectors


def table_answers(db, rng):
    for options, values in tables(rng):
        db.run(f"CREATE VIRTUAL TABLE t USING lsh(v, tail=64, {options})")
        db.many("INSERT INTO t VALUES (?)", [(value,) for value in values])
        yield f"signatures, {options}", db.rows("SELECT signature FROM t")
        for condition in ("k = 5", "verify = 0"):
            hits = db.rows(f"SELECT rowid, distance FROM t(?) WHERE {condition}", values[0])
            assert hits
            yield f"{condition}, {options}", (hits, db.last_search())
        yield "simd", db.info("t")["simd"]
        db.run("DROP TABLE t")
    db.run("CREATE VIRTUAL TABLE t USING lsh(v, metric=tfidf)")
    db.many("INSERT INTO t VALUES (?)", zip(company_names(1, 600)))
    yield "sketches", db.rows("SELECT * FROM lsh_pairs('t', 0.5)")
    db.run("DROP TABLE t")


def cell_answers(db, rng):
    """Enough rows to fit how far searches look, and enough dimensions for blocks to span pages."""
    for dims, count in ((5, 1000), (300, 900), (1100, 150)):
        vectors = [array("f", (rng.gauss(i % 7, 3) for _ in range(dims))) for i in range(count)]
        db.run("CREATE VIRTUAL TABLE t USING lsh(v, metric=cosine, tail=64)")
        db.run("BEGIN")
        db.many("INSERT INTO t VALUES (?)", [(vector.tobytes(),) for vector in vectors[10:]])
        db.run("COMMIT")
        pages = b"".join(db.column("SELECT page FROM t_data ORDER BY id"))
        yield f"cells, {dims}", hashlib.sha256(pages).hexdigest()
        for number, vector in enumerate(vectors[:10]):
            hits = db.rows("SELECT rowid, distance FROM t(?, 10)", vector.tobytes())
            yield f"cells, {dims}, query {number}", (hits, db.last_search())
        db.run("DROP TABLE t")


def run_with(simd):
    environment = {**os.environ, "LSH_SIMD": simd, "PYTHONPATH": str(ROOT / "tests")}
    return subprocess.run(
        [sys.executable, __file__], env=environment, capture_output=True, text=True, check=False
    )


def answers_with(simd):
    finished = run_with(simd)
    assert finished.returncode == 0, finished.stderr
    answers = json.loads(finished.stdout)
    assert answers.pop("simd") == repr(simd)
    return answers


def cpu_has(simd):
    cpu = Path("/proc/cpuinfo")
    return cpu.exists() and CPU_FLAGS[simd] in cpu.read_text().split()


@pytest.fixture(scope="module")
def portable():
    return answers_with("portable")


@pytest.mark.parametrize("simd", CPU_FLAGS)
def test_same_answers_as_the_portable_kernels(portable, simd):
    if not cpu_has(simd):
        pytest.skip(f"this CPU lacks {simd}")
    answers = answers_with(simd)
    assert [case for case in portable if answers[case] != portable[case]] == []


def test_an_unknown_instruction_set_is_refused():
    finished = run_with("sse9")
    assert finished.returncode == 1
    assert "LSH_SIMD must be portable, avx2, avx512 or neon" in finished.stderr


if __name__ == "__main__":
    database, seeded = Database(), random.Random(1)
    cases = [*scalar_answers(database, seeded), *table_answers(database, seeded)]
    cases += cell_answers(database, seeded)
    json.dump({case: repr(answer) for case, answer in cases}, sys.stdout)
