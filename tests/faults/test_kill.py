"""A writer is killed at random moments. The oracle is a plain table given the same statements."""

import multiprocessing
import random
import time
from itertools import count

import pytest
from host import Database
from specimens import FOLLOWING_SPECIMENS, SPECIMENS


def transaction(specimen, number):
    """The writes of one transaction, the same in every process."""
    rng = random.Random(number)
    first = 1000 + 20 * number
    old = rng.randrange(first - 1000) + 1000
    table, key, id = specimen.written, specimen.key, specimen.id
    return f"""{specimen.insert(first, first + rng.randrange(12))};
        UPDATE {table} SET v = {specimen.value(number)} WHERE {key} = {id(old + 2)};
        DELETE FROM {table} WHERE {key} BETWEEN {id(old - rng.randrange(40))} AND {id(old)}"""


def write_for_ever(path, specimen, acknowledged):
    """Under sync=log, two transactions in five come from a connection without the extension."""
    loaded, plain = Database(path), Database(path, load=False)
    # The small cache spills uncommitted pages to the file, and checkpoints are frequent.
    for db in (loaded, plain):
        db.script("PRAGMA synchronous = OFF; PRAGMA cache_size = 2; PRAGMA wal_autocheckpoint = 40")
    commands = ["optimize"] + ["rebuild"] * specimen.keeps_values + ["train"] * specimen.learns
    for number in count(loaded.value("PRAGMA user_version") + 1):
        db = plain if specimen.is_logged and number % 2 and number % 5 else loaded
        db.script(f"BEGIN; {transaction(specimen, number)}; PRAGMA user_version = {number}")
        if number % 5 == 0:
            db.run("INSERT INTO t(t) VALUES (?)", commands[number % len(commands)])
        elif specimen.is_logged and number % 4 == 0:
            db.run("INSERT INTO t(t) VALUES ('sync')")
        db.run("COMMIT")
        acknowledged.send(number)


def run_until_killed(path, specimen, seconds):
    """Returns the last transaction whose COMMIT is known to have returned."""
    processes = multiprocessing.get_context("fork")
    receiver, sender = processes.Pipe(duplex=False)
    writer = processes.Process(target=write_for_ever, args=(path, specimen, sender))
    writer.start()
    sender.close()
    try:
        last = receiver.recv()
        time.sleep(seconds)
    finally:
        writer.kill()
        writer.join()
    assert writer.exitcode == -9
    while True:
        try:
            last = receiver.recv()
        except EOFError:
            return last


@pytest.mark.parametrize("kills", [2, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.parametrize("journal", ["delete", "wal"])
@pytest.mark.parametrize("specimen", SPECIMENS + FOLLOWING_SPECIMENS, ids=str)
def test_killed_writer_leaves_just_what_it_committed(
    specimen, journal, kills, tmp_path, record_property
):
    path, rng = tmp_path / "killed.db", random.Random(f"{specimen} {journal}")
    db, model = Database(path), Database(load=False)
    specimen.build(db)
    assert db.value(f"PRAGMA journal_mode = {journal}") == journal
    db.close()
    model.run(f"CREATE TABLE {specimen.written}{specimen.layout}")
    replayed = 0
    for _ in range(kills):
        acknowledged = run_until_killed(path, specimen, rng.uniform(0, 0.01))
        db = Database(path)
        committed = db.value("PRAGMA user_version")
        assert committed in (acknowledged, acknowledged + 1)
        for number in range(replayed + 1, committed + 1):
            model.script(transaction(specimen, number))
        replayed = committed
        expected = model.rows(f"SELECT id, v FROM {specimen.written} ORDER BY id")
        key = specimen.key
        assert db.rows(f"SELECT {key}, v FROM t WHERE {key} >= {specimen.id(1000)} ORDER BY 1") == [
            (id, value if specimen.keeps_values else None) for id, value in expected
        ]
        for id, value in expected[-5:]:
            assert id in db.column(f"SELECT {key} FROM t(?) WHERE verify = 0", value)
        assert db.value("SELECT lsh_check('t')") == "ok"
        assert db.value("PRAGMA integrity_check") == "ok"
        db.close()
    record_property("survived kills", kills)
