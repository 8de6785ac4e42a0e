"""Damaged shadow tables give the right answer or SQLITE_CORRUPT_VTAB, and 'rebuild' mends them."""

import random

import pytest
from host import CORRUPT_VTAB, Database, SqlError
from specimens import SPECIMENS

REBUILD = "INSERT INTO t(t) VALUES ('rebuild')"


def flip_a_bit(rng, blob):
    at = rng.randrange(len(blob))
    return blob[:at] + bytes([blob[at] ^ 1 << rng.randrange(8)]) + blob[at + 1 :]


REPLACEMENTS = [
    flip_a_bit,
    flip_a_bit,
    lambda rng, blob: blob[: rng.randrange(len(blob))],
    lambda rng, blob: blob + rng.randbytes(8),
    lambda rng, blob: bytes(len(blob)),
    lambda rng, blob: rng.choice([None, 7, 0.5, "text"]),
]


def damage(db, rng):
    table, column = rng.choice([("t_data", "page"), ("t_tail", "record")])
    rows = db.rows(f"SELECT id, {column} FROM {table}")
    (key, blob), way = rng.choice(rows), rng.randrange(len(REPLACEMENTS) + 2)
    if way < len(REPLACEMENTS):
        db.run(f"UPDATE {table} SET {column} = ? WHERE id = ?", REPLACEMENTS[way](rng, blob), key)
    elif way == len(REPLACEMENTS):
        db.run(f"UPDATE {table} SET id = ? WHERE id = ?", rows[-1][0] + 2, key)
    else:  # without its last record, a log is a sound one of an earlier day
        db.run(f"DELETE FROM {table} WHERE id = ?", rng.choice(rows[:-1])[0])


def queries(specimen):
    return [
        f"SELECT rowid, distance FROM t({specimen.value(7)}) WHERE k = 1",
        f"SELECT rowid FROM t({specimen.value(207)}) WHERE verify = 0 ORDER BY 1",
        "SELECT rowid, v, signature FROM t ORDER BY 1",
        "SELECT a, b FROM lsh_pairs('t', 0.99) ORDER BY 1, 2",
    ]


def right_or_refused(db, sql, expected):
    try:
        return db.rows(sql) == expected
    except SqlError as error:
        return error.code == CORRUPT_VTAB and "malformed" in str(error)


@pytest.mark.parametrize("specimen", SPECIMENS, ids=str)
def test_damage_is_noticed_and_never_misread(specimen, tmp_path):
    path, rng = tmp_path / "damaged.db", random.Random(str(specimen))
    db = Database(path)
    specimen.build(db)
    answers = {sql: db.rows(sql) for sql in queries(specimen)}
    db.close()
    sound = path.read_bytes()
    for _ in range(8):
        path.write_bytes(sound)
        db = Database(path)
        db.run("PRAGMA synchronous = OFF")
        damage(db, rng)
        assert "malformed" in db.value("SELECT lsh_check('t')")
        for sql, expected in answers.items():
            assert right_or_refused(db, sql, expected), sql
        for sql in (specimen.insert(500, 510), "INSERT INTO t(t) VALUES ('optimize')"):
            assert right_or_refused(db, sql, []), sql
        if specimen.keeps_values:
            db.run(REBUILD)
            assert db.value("SELECT lsh_check('t')") == "ok"
        db.close()


@pytest.mark.parametrize(
    "harm",
    [
        "DROP TABLE t_data",
        "DROP TABLE t_tail",
        "DROP TABLE t_config",
        "DELETE FROM t_tail",
        "UPDATE t_config SET value = 'x'",
        "UPDATE t_tail SET base = -1",
        "UPDATE t_tail SET id = 9223372036854775807 WHERE id = (SELECT max(id) FROM t_tail)",
    ],
)
def test_rebuild_mends_whole_shadow_tables(db, harm):
    SPECIMENS[0].build(db)
    rows = db.rows("SELECT rowid, v, signature FROM t")
    db.script(harm)
    assert "malformed" in db.value("SELECT lsh_check('t')")
    db.run(REBUILD)
    assert db.value("SELECT lsh_check('t')") == "ok"
    assert db.rows("SELECT rowid, v, signature FROM t") == rows


@pytest.mark.parametrize("table", ["t_data", "t_tail", "t_config"])
def test_a_shadow_table_of_another_shape_is_damage(db, table):
    SPECIMENS[0].build(db)
    db.script(f"DROP TABLE {table}; CREATE TABLE {table}(other)")
    assert "malformed" in db.value("SELECT lsh_check('t')")
    with pytest.raises(SqlError, match=f"drop {table}") as refusal:
        db.run(REBUILD)
    assert refusal.value.code == CORRUPT_VTAB
    db.script(f"DROP TABLE {table}; {REBUILD}")
    assert db.value("SELECT lsh_check('t')") == "ok"
