"""A load that fails part-way leaves the connection usable and closable.

Each case has a process of its own, where no other connection keeps the file loaded.
"""

import subprocess
import sys

import pytest
from host import EXTENSION

CONNECT = """
import sqlite3, sys
db = sqlite3.connect(":memory:", isolation_level=None)
db.enable_load_extension(True)

def load_from_sql():
    try:
        db.execute("SELECT load_extension(?)", [sys.argv[1]]).fetchall()
        return "loaded"
    except (sqlite3.Error, MemoryError) as error:
        return str(error) or "out of memory"
"""
USE_AND_CLOSE = """
db.load_extension(sys.argv[1])
db.execute("CREATE VIRTUAL TABLE t USING lsh(body)")
print(*db.execute("SELECT jaccard('same', 'same'), lsh_check('t')").fetchone())
db.close()
"""


def output_of(script, *arguments):
    command = [sys.executable, "-c", CONNECT + script, EXTENSION, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


@pytest.mark.parametrize(
    ("name", "count"), [("jaccard", 2), ("simhash", 1), ("minhash_agg", 1), ("lsh_version", 0)]
)
@pytest.mark.parametrize(
    "ending", [USE_AND_CLOSE, "db.close(); print('1.0 ok')"], ids=["use", "close"]
)
def test_an_application_with_a_function_of_the_same_name(name, count, ending):
    script = f"""
db.create_function("{name}", {count}, lambda *_: "its own")
print(load_from_sql())
print(db.execute("SELECT {name}({", ".join("1" * count)})").fetchone()[0])
print(load_from_sql())
"""
    first, own, second, last = output_of(script + ending)
    assert name in first and "sqlite3_load_extension()" in first
    assert (own, last) == ("its own", "1.0 ok")
    assert "cannot load" in second


def test_memory_that_runs_out_part_way():
    script = """
import ctypes, _sqlite3
library = ctypes.CDLL(_sqlite3.__file__)
library.sqlite3_hard_heap_limit64(ctypes.c_int64(library.sqlite3_memory_used() + int(sys.argv[2])))
print(load_from_sql())
library.sqlite3_hard_heap_limit64(ctypes.c_int64(0))
"""
    outcomes = [output_of(script + USE_AND_CLOSE, room) for room in range(0, 60_000, 3000)]
    assert {last for _, last in outcomes} == {"1.0 ok"}
    assert outcomes[0][0] != "loaded" == outcomes[-1][0]


@pytest.mark.parametrize("load", ["load_from_sql()", "db.load_extension(sys.argv[1])"])
def test_an_application_keeps_its_own_edit_distance(load):
    script = f"""
db.create_function("EDIT_DISTANCE", 2, lambda *_: "its own")
{load}
print(*db.execute("SELECT edit_distance('a', 'b'), jaccard('a', 'a')").fetchone())
"""
    assert output_of(script) == ["its own 1.0"]


def test_an_authorizer_that_forbids_pragmas():
    script = """
db.set_authorizer(lambda action, *_: sqlite3.SQLITE_DENY * (action == sqlite3.SQLITE_PRAGMA))
print(load_from_sql(), *db.execute("SELECT edit_distance('a', 'b')").fetchone())
"""
    assert output_of(script) == ["loaded 1"]
