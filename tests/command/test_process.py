"""The command as a process: pipes, a terminal, signals, and a Python without the extra."""

import fcntl
import os
import pty
import random
import select
import signal
import sqlite3
import struct
import subprocess
import sys
import termios
import time
from contextlib import closing

import pytest
from command.suppliers import CLUSTERED, as_csv, planted, word
from installed import environment, run, site

COMMAND = sys.executable, "-m", "sqlite_lsh"


def test_the_console_script_reads_and_writes_pipes():
    finished = subprocess.run(
        [sys.executable, site() / "bin/sqlite-lsh", "duplicates", "-", "--out", "-"],
        input=as_csv(delimiter="\t").encode("utf-16"),
        capture_output=True,
        env=environment(PYTHONIOENCODING="ascii"),
    )
    assert finished.stdout == as_csv(CLUSTERED).encode()
    assert b"8 rows: 6 in 3 clusters" in finished.stderr
    assert b"\r" not in finished.stderr


def test_a_redirected_input_is_not_overwritten(tmp_path):
    path = tmp_path / "in.csv"
    path.write_text("name\nAcme\n")
    with open(path) as file:
        finished = run(
            *COMMAND, "duplicates", "-", "--out", path, stdin=file, env=environment(), check=False
        )
    assert "never overwritten" in finished.stderr
    assert path.read_text() == "name\nAcme\n"


def test_a_closed_pipe_ends_it_quietly(tmp_path):
    (tmp_path / "in.csv").write_bytes(as_csv().encode())
    reading, writing = os.pipe()
    os.close(reading)
    arguments = *COMMAND, "duplicates", tmp_path / "in.csv", "-q", "--out", "-"
    finished = subprocess.run(arguments, stdout=writing, stderr=subprocess.PIPE, env=environment())
    os.close(writing)
    assert (finished.returncode, finished.stderr) == (141, b"")


def test_without_the_extra_csv_works_and_the_rest_says_what_to_install(tmp_path):
    def bare(*arguments):
        command = sys.executable, "-S", "-m", "sqlite_lsh", "duplicates"
        return run(*command, *arguments, env=environment(), cwd=tmp_path, check=False)

    (tmp_path / "in.csv").write_bytes(as_csv(delimiter=";").encode("cp1252"))
    (tmp_path / "russian.csv").write_bytes("name\nИван Петров".encode("cp1251"))
    (tmp_path / "in.parquet").write_bytes(b"PAR1\x15")
    assert "6 in 3 clusters" in bare("in.csv").stdout
    for arguments in ["russian.csv"], ["in.parquet"], ["in.csv", "--out", "out.xlsx"]:
        assert 'pip install ".[cli]"' in bare(*arguments).stderr


def stopped_at(stage, arguments, folder, number=signal.SIGINT):
    """Runs on a terminal until that shows the stage, and gives the CPU seconds after the signal.

    Unlike the time on a clock, those do not grow when the machine is busy.
    """
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    process = subprocess.Popen(
        [*COMMAND, *arguments, "--threads", "0"],
        cwd=folder,
        env=environment(),
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        shown, deadline = b"", time.monotonic() + 120
        while stage.encode() not in shown:
            assert process.poll() is None and time.monotonic() < deadline, shown
            shown += os.read(screen, 4096) if select.select([screen], [], [], 0.05)[0] else b""
        with open(f"/proc/{process.pid}/stat") as status:
            before = sum(map(int, status.read().split()[13:15])) / os.sysconf("SC_CLK_TCK")
        process.send_signal(number)
        _, status, usage = os.wait4(process.pid, 0)
        shown = os.read(screen, 65536)
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)
    assert os.waitstatus_to_exitcode(status) == 128 + number
    assert b"Traceback" not in shown
    return usage.ru_utime + usage.ru_stime - before


on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@on_linux
def test_ctrl_c_stops_work_inside_sqlite(tmp_path):
    rng = random.Random(1)
    rows = ("".join(rng.choices("abcdef", k=40)) for _ in range(20_000))
    (tmp_path / "in.csv").write_text("name\n" + "\n".join(rows))
    arguments = "duplicates", "in.csv", "--threshold", "0.1", "--out", "out.csv"
    assert stopped_at("Finding clusters: 00:0", arguments, tmp_path) < 1
    assert os.listdir(tmp_path) == ["in.csv"]


@on_linux
@pytest.mark.parametrize(
    "number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)]
)
def test_a_signal_while_writing_leaves_no_file(tmp_path, number):
    rows = ([*row[1:], *"x" * 60] for row in planted(4000))
    (tmp_path / "in.csv").write_text(as_csv([["name", "street", *["code"] * 60], *rows]))
    arguments = "duplicates", "in.csv", "--column", "name", "--out", "out.xlsx"
    assert stopped_at("Writing out.xlsx", arguments, tmp_path, number) < 1
    assert os.listdir(tmp_path) == ["in.csv"]


@on_linux
def test_ctrl_c_leaves_a_database_as_it_was(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.db")) as db, db:
        db.execute("CREATE TABLE t(body)")
        db.executemany("INSERT INTO t VALUES (?)", [[word(random.Random(1), 20_000)]] * 300)
    before = (tmp_path / "a.db").read_bytes()
    slow = "--metric", "weighted_jaccard", "--unit", "char", "--hashes", "16384"
    assert stopped_at("Indexing", ["index", "a.db", "t", *slow], tmp_path) < 1
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
