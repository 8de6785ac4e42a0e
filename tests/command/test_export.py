"""The CSV that the command and the Datasette plugin write."""

import csv
import io

import pytest
from sqlite_lsh._export import cluster_header, cluster_rows, csv_cell, write_csv

FORMULAS = [
    *("=1+1", "+SUM(A1:A9)", "-2+3", "+1+1", "-1-1", "@SUM(1)", "-A1", "- a note", "＝1+1"),
    *("\t=1+1", "\r=1+1", "  =1+1", "+44 20 7946 0958+cmd|' /C calc'!A0", "-1\n=2", "=5"),
    *("-5+3", "+1-555-010-0199", "+49/30/1234567", "+(44) - 20 - 7946 - 0958 ", "+1-(555)-0100199"),
]
PLAIN = [
    *("-5", "+5", "-1,234.50", "-1.234,50 €", "-$5", "-3%", "-1e-05", "-", "---", "a=b", "007"),
    *("+44 20 7946 0958", "+1 (555) 010-0199", "+1-555-010-0199 x12", "'=quoted", "a@b.example"),
    *("+442079460958", "+1 555-010-0199", "+33.1.23.45.67.89", "+49 (0)30/1234567"),
]


@pytest.mark.parametrize("text", FORMULAS)
def test_a_formula_stays_text(text):
    assert csv_cell(text) == "'" + text


@pytest.mark.parametrize("text", PLAIN)
def test_a_plain_value_is_unchanged(text):
    assert csv_cell(text) == text


def test_minus_infinity_would_be_a_formula():
    assert csv_cell(float("-inf")) == "'-inf"


def test_values_of_every_type_read_back():
    out = io.StringIO(newline="")
    write_csv(out, [[None, -7, -0.5, b"\x01\xff", 'a,"b"\r\nc', "x\ry"]])
    out.seek(0)
    assert [*csv.reader(out)] == [["", "-7", "-0.5", "01ff", 'a,"b"\r\nc', "x\ry"]]


def test_a_cluster_is_the_number_of_its_first_row():
    rows = [(["a"], None), (["b"], "key"), (["c"], 0), (["d"], "key"), (["e"], 0)]
    everything = [("a", None), ("b", 2), ("c", 3), ("d", 2), ("e", 3)]
    assert [*cluster_rows(rows)] == everything
    assert [*cluster_rows(rows, unique=True)] == everything[:3]


def test_an_existing_cluster_column_is_kept():
    assert cluster_header(["Cluster", "cluster_2"]) == ["Cluster", "cluster_2", "cluster_3"]
