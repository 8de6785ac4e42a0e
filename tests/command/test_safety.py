"""The input is never overwritten, the output is never half-written, and bombs are refused."""

import gzip
import os
import random
import zipfile
from pathlib import Path

import pyarrow
import pytest
from command.suppliers import as_csv, word
from pyarrow import parquet
from sqlite_lsh.cli import limits


@pytest.fixture
def table(command):
    Path("in.csv").write_bytes(as_csv().encode())
    yield "in.csv"
    assert Path("in.csv").read_bytes() == as_csv().encode()


@pytest.mark.parametrize("out", ["in.csv", "./here/here/in.csv", "soft.csv", "hard.csv"])
def test_no_spelling_of_the_input_is_overwritten(command, table, out):
    os.symlink(".", "here")
    os.symlink(table, "soft.csv")
    os.link(table, "hard.csv")
    Path("other.csv").write_text("name\nAcme\n")
    for arguments in ["duplicates", table], ["link", "other.csv", table]:
        assert "never overwritten" in command(*arguments, "--out", out, status=1).err


def test_no_file_of_a_folder_is_overwritten(command):
    Path("a.txt").write_text("some words")
    assert "never overwritten" in command("duplicates", ".", "--out", "a.txt", status=1).err
    for _ in range(2):
        command("duplicates", ".", "--out", "result.csv")
        assert Path("result.csv").read_text() == "path,text,cluster\na.txt,some words,\n"


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("no/such.csv", "No such file"),
        (".", "is a folder"),
        ("a.xls", "not .xls"),
        ("db", "database"),
    ],
)
def test_a_bad_output_is_refused_before_the_input_is_read(command, out, cause):
    Path("db").write_bytes(b"SQLite format 3\0")
    assert cause in command("duplicates", "missing.csv", "--out", out, status=1).err


def test_a_failure_while_writing_keeps_the_earlier_output(command):
    Path("in.csv").write_text(f"name\nshort\n{'long ' * 9000}\n")
    Path("out.xlsx").write_text("earlier")
    assert "32,767 characters" in command("duplicates", "in.csv", "--out", "out.xlsx", status=1).err
    assert sorted(os.listdir()) == ["in.csv", "out.xlsx"]
    assert Path("out.xlsx").read_text() == "earlier"


def test_an_earlier_output_keeps_its_mode_and_its_link(command, table):
    Path("private.csv").touch(0o600)
    os.symlink("private.csv", "out.csv")
    command("duplicates", table, "--out", "out.csv", "--bom")
    assert Path("private.csv").read_bytes().startswith(b"\xef\xbb\xbfid,name")
    assert Path("private.csv").stat().st_mode & 0o777 == 0o600


def test_formulas_stay_text_in_every_place(clustered):
    rows = [
        ["name", "=x"],
        ["=1+1", "-5"],
        ["a - b", " @SUM(1)"],
        ['=A1&"x,y"', "+44 20 7946 0958"],
    ]
    assert [row[:2] for row in clustered("in.csv", as_csv(rows))] == [
        ["name", "'=x"],
        ["'=1+1", "-5"],
        ["a - b", "' @SUM(1)"],
        ['\'=A1&"x,y"', "+44 20 7946 0958"],
    ]


def test_a_gzip_bomb(refusal):
    assert "bomb" in refusal("in.csv.gz", gzip.compress(b"a\n" * 10**6) * 5000)


def test_bombs_in_workbooks_and_parquet(refusal, monkeypatch):
    monkeypatch.setattr(limits, "_HARMLESS_BYTES", 10**6)
    with zipfile.ZipFile("in.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/workbook.xml", " " * 2 * 10**6)
    assert "bomb" in refusal("in.xlsx")
    one_long_value = pyarrow.DictionaryArray.from_arrays([0] * 3000, [word(random.Random(1), 9000)])
    parquet.write_table(pyarrow.table({"name": one_long_value}), "in.parquet")
    assert "bomb" in refusal("in.parquet")


@pytest.mark.parametrize(
    ("name", "start", "piece"),
    [("in.csv", "name\n", "x"), ("in.csv", 'name\n"', "x\n"), ("in.json", '[{"name": "', "x")],
)
def test_a_huge_cell(refusal, monkeypatch, name, start, piece):
    monkeypatch.setattr(limits, "CELL_CHARACTERS", 100_000)
    assert "limit of 100,000 characters" in refusal(name, start + piece * 400_000)


def test_the_limit_of_columns(clustered, refusal):
    def table(width):
        return as_csv([[f"name {i % 99}" for i in range(width)], *[["Acme"] * width] * 2])

    assert [row[-1] for row in clustered("in.csv", table(limits.COLUMNS))] == ["cluster", "1", "1"]
    assert "limit of 1,900 columns" in refusal("in.csv", table(limits.COLUMNS + 1))
