"""Workbooks, JSON, Parquet, SQLite and folders, in and out."""

import datetime
import gzip
import json
import random
import sqlite3
import zipfile
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import openpyxl
import pyarrow
import pytest
from command.suppliers import CLUSTERED, HEADER, RECORDS, ROWS, TABLE, as_csv, words
from pyarrow import parquet

LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
COLUMNS = {name: [record[name] for record in RECORDS] for name in HEADER}


def save_workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("in.xlsx")
    return book


def save_database(script, rows=ROWS):
    with closing(sqlite3.connect("in.db")) as db, db:
        db.execute(f"CREATE TABLE suppliers({', '.join(HEADER)})")
        db.executemany("INSERT INTO suppliers VALUES (?, ?, ?, ?, ?, ?)", rows)
        db.executescript(script)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("in.json", json.dumps(RECORDS, indent=1)),
        ("in.json", json.dumps(RECORDS, ensure_ascii=False).encode("utf-16")),
        ("in.json", json.dumps({"tags": ["a"], "result": {"items": RECORDS, "n": 8}})),
        ("in.json", json.dumps(TABLE)),
        ("in.json", LINES),
        ("in.jsonl", "\ufeff" + LINES.replace("\n", "\r\n\r\n")),
        ("in.jsonl", LINES[:200] + LINES[200:].replace('"name"', '"NAME"')),
        ("in.jsonl", json.dumps(RECORDS)),
        ("in.jsonl", "\n".join(map(json.dumps, TABLE))),
        ("in.ndjson.gz", gzip.compress(LINES.encode())),
        ("in", LINES),
        ("in.json", json.dumps({"columns": HEADER, "index": [*range(8)], "data": ROWS})),
        ("in.json", json.dumps({"schema": {"fields": [{"name": "id"}]}, "data": RECORDS})),
        ("in.json", json.dumps(COLUMNS)),
        ("in.json", json.dumps({name: dict(enumerate(cells)) for name, cells in COLUMNS.items()})),
    ],
    ids=range(15),
)
def test_json_in_every_shape(clustered, name, content):
    assert clustered(name, content) == CLUSTERED


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "json", "jsonl", "parquet", "csv.gz"])
def test_what_is_written_reads_back(command, clustered, suffix):
    Path("in.csv").write_bytes(as_csv().encode())
    command("duplicates", "in.csv", "--out", f"out.{suffix}")
    Path(f"out.{suffix}").rename("unnamed")
    header, *rows = clustered("unnamed")
    assert header == [*CLUSTERED[0], "cluster_2"]
    assert rows == [[*row, row[-1]] for row in CLUSTERED[1:]]


def test_what_pandas_adds_to_numbers_and_dates_does_not_count(command):
    people = [("Ann Lee", 71898, "1980-04-11"), ("Bo Diaz", 50667, "1975-12-30")]
    Path("typed.csv").write_text(as_csv([["name", "zip", "born"], *people]))
    records = [{"name": n, "zip": float(z), "born": f"{b}T00:00:00.000"} for n, z, b in people]
    Path("pandas.json").write_text(json.dumps([*records, {"name": "Cy"}]))
    said = command("link", "typed.csv", "pandas.json", "--out", "out.json").out
    assert "on the right: name, zip, born" in said
    links = json.loads(Path("out.json").read_bytes())
    assert [link["similarity"] for link in links] == [1, 1]
    assert links[0]["right_born"] == "1980-04-11T00:00:00.000"


def test_json_rows_under_numbers_keep_them(clustered):
    written = clustered("in.json", json.dumps(dict(enumerate(RECORDS, 20))))
    assert [row[0] for row in written[:3]] == ["key", "20", "21"]
    assert [row[1:] for row in written] == CLUSTERED


def test_json_values_keep_their_spelling(command, clustered):
    members = (
        '"a": 1.10, "b": 12345678901234567890123, "c": true, "d": null, "e": "007", "f": 1E5, '
        '"g": {"x": [1.0, "é"]}, "h": -3, "name": "=1+1"'
    )
    row = clustered("in.jsonl", f"{{{members}}}")[1]
    assert row[:6] == ["1.10", "12345678901234567890123", "true", "", "007", "1E5"]
    assert row[6:] == ['{"x": [1.0, "é"]}', "-3", "'=1+1", ""]
    command("duplicates", "in.jsonl", "--out", "out.jsonl")
    assert Path("out.jsonl").read_text("utf-8") == f'{{{members}, "cluster": null}}\n'


def test_json_longer_than_its_buffer(command):
    rng = random.Random(1)
    records = [{"name": words(rng, 2) + '\\"é', "n": rng.random(), "ok": True} for _ in range(3000)]
    Path("in.json").write_text(json.dumps({"data": records}))
    command("duplicates", "in.json", "-q", "--out", "out.json")
    assert json.loads(Path("out.json").read_bytes()) == [{**r, "cluster": None} for r in records]


def test_the_keys_of_nested_objects_are_not_compared(clustered):
    records = [
        {"who": {"a rather long key that every row has": name}} for name in ("Al", "Bo", "Al")
    ]
    assert [row[-1] for row in clustered("in.json", json.dumps(records))[1:]] == ["1", "", "1"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (LINES + '{"name": oops}\n' + LINES, "line 9 is not valid JSON"),
        (json.dumps(RECORDS)[:-1], "not valid JSON"),
        (json.dumps({"old": RECORDS, "new": RECORDS}), "'old', 'new' with --table"),
        (json.dumps({"name": {"x": "a", "y": "b"}}), "orient='records'"),
        (json.dumps({"name": ["a", "b"], "city": ["c"]}), "orient='records'"),
        ('[{"name": "a"}, {"name": "\\ud83d"}]', "row 2 has half of a surrogate pair"),
        ('[{"name": ["\\ud83d"]}]', "row 1 has half of a surrogate pair"),
        ("[" * 100_000, "nested too deeply"),
        ("", "it is empty"),
        ("[{}, {}]", "no column has any text"),
    ],
    ids=range(10),
)
def test_bad_json(refusal, content, cause):
    assert cause in refusal("in.json", content)


def test_a_workbook_with_a_title_and_remarks(clustered):
    save_workbook(About=[["Read me"]], Data=[["Suppliers"], [], *([None, *row] for row in TABLE)])
    assert clustered("in.xlsx") == CLUSTERED


def test_two_sheets_need_a_choice(clustered, refusal):
    save_workbook(Old=TABLE[:3], New=TABLE)
    assert "'Old', 'New' with --table" in refusal("in.xlsx")
    assert clustered("in.xlsx", None, "--table", "new") == CLUSTERED


def test_a_workbooks_values_stay_as_typed(command, clustered):
    values = ["Acme", "007", 501, 123456789012345, 0.1, datetime.datetime(2024, 3, 1), True]
    book = save_workbook(Data=[["name", "code", "zip", "number", "x", "date", "ok"], values])
    book["Data"]["C2"].number_format = "00000"
    book["Data"]["F2"].number_format = "dd/mm/yyyy"
    book.save("in.xlsx")
    texts = ["Acme", "007", "00501", "123456789012345", "0.1", "2024-03-01", "TRUE", ""]
    assert clustered("in.xlsx")[1] == texts
    command("duplicates", "in.xlsx", "--out", "out.xlsx")
    cells = openpyxl.load_workbook("out.xlsx").active[2]
    assert [cell.value for cell in cells] == [*values, None]
    assert (cells[2].number_format, cells[5].number_format) == ("00000", "dd/mm/yyyy")


def test_a_workbook_gets_no_formula_and_loses_no_digit(command, clustered):
    texts = ["=1+1", "+SUM(A1)", "@x", "-2+3", "#N/A", "007", "a\x07b\rc", "<r>x</r>"]
    records = [{"=name": text, "n": 2**60 + 1} for text in texts]
    Path("in.json").write_text(json.dumps(records))
    command("duplicates", "in.json", "--out", "out.xlsx")
    with zipfile.ZipFile("out.xlsx") as book:
        assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")
    command("duplicates", "out.xlsx", "--header-row", 1, "--out", "back.json")
    back = [(row["=name"], row["n"]) for row in json.loads(Path("back.json").read_bytes())]
    assert back == [(text, str(2**60 + 1)) for text in texts]


def test_a_format_keeps_its_leading_zeros(clustered):
    shown = [
        (612345678, '0#" "##" "##" "##" "##', "06 12 34 56 78"),
        (5, "0####", "5"),
        (501, "00000;@", "00501"),
        (501, r"[<=99999]00000;00000\-0000", "00501"),
        (5011234, r"[<=99999]00000;00000\-0000", "00501-1234"),
        (1234, "#,##0.00", "1234"),
    ]
    book = save_workbook(Data=[["name", "code"], *(["Acme", number] for number, *_ in shown)])
    for line, (_, number_format, _) in enumerate(shown, 2):
        book["Data"].cell(line, 2).number_format = number_format
    book.save("in.xlsx")
    assert [row[1] for row in clustered("in.xlsx")[1:]] == [text for *_, text in shown]


def test_a_huge_number_gains_no_digits(clustered):
    save_workbook(Data=[["name", "number"], ["Acme", 1.23456789012346e18]])
    assert clustered("in.xlsx")[1][1] == "1234567890123460000"


def test_a_formula_with_no_result_is_read_as_its_text(clustered):
    save_workbook(Data=[["name", "city"], ["=1+1", "Rome"]])
    assert clustered("in.xlsx")[1] == ["'=1+1", "Rome", ""]


def test_damaged_binary_files(refusal):
    save_workbook(Data=TABLE)
    assert "damaged" in refusal("cut.xlsx", Path("in.xlsx").read_bytes()[:-300])
    parquet.write_table(pyarrow.Table.from_pylist(RECORDS), "in.parquet")
    assert "as Parquet" in refusal("cut.parquet", Path("in.parquet").read_bytes()[:-30])
    save_database("")
    assert "malformed" in refusal("cut.db", Path("in.db").read_bytes()[:-4096])


def test_parquet_keeps_its_types(command, clustered):
    table = pyarrow.table(
        {
            "name": pyarrow.array(["Acme", "Acme", None]).dictionary_encode(),
            "price": [Decimal("1.10"), None, Decimal("-2.00")],
            "day": [datetime.date(2024, 3, 1), None, None],
            "seen": pyarrow.array([1, 2, None], pyarrow.timestamp("ns", "UTC")),
            "big": pyarrow.array([2**64 - 1, 1, None], pyarrow.uint64()),
            "ratio": pyarrow.array([0.1, float("inf"), None], pyarrow.float32()),
            "tags": [["a"], [], None],
            "place": [{"city": "Rome"}, None, None],
            "ok": [True, False, None],
            "logo": [b"\0\xff", None, b""],
            "nothing": [None] * 3,
            "image": [{"bytes": b"\0\1", "path": "a.png"}, None, None],
            "prices": [[Decimal("1.10")], None, []],
            "days": [[datetime.date(2024, 3, 1)], None, []],
            "counts": pyarrow.array([[("a", 1)], None, []], pyarrow.map_("string", "int64")),
            "opens": [datetime.time(9, 30), None, None],
            "lasted": [datetime.timedelta(seconds=5), None, None],
            "uuid": pyarrow.array([bytes(range(16)), None, None], pyarrow.uuid()),
        }
    )
    parquet.write_table(table, "in.parquet")
    assert clustered("in.parquet")[1][:3] == ["Acme", "1.10", "2024-03-01"]
    command("duplicates", "in.parquet", "--column", "name", "--out", "out.parquet")
    written = parquet.read_table("out.parquet")
    assert written["cluster"].to_pylist() == [1, 1, None]
    assert written.drop_columns("cluster").equals(parquet.read_table("in.parquet"))


def test_parquet_values_read_as_they_were_typed(clustered):
    moments = datetime.datetime(2024, 3, 1), datetime.datetime(2024, 3, 1, 9, 0, 0, 50000)
    values = ["Acme", 447946095812.0, 1e300, Decimal("0.00000010"), *moments]
    parquet.write_table(pyarrow.table([[value] for value in values], [*"abcdef"]), "in.parquet")
    texts = ["447946095812", "1e+300", "0.00000010", "2024-03-01", "2024-03-01 09:00:00.050000"]
    assert clustered("in.parquet")[1][1:-1] == texts


def test_a_table_is_not_hidden_by_a_virtual_one_of_a_shorter_name(refusal):
    save_database(
        "ALTER TABLE suppliers RENAME TO firms_old; CREATE VIRTUAL TABLE firms USING fts5(name)"
    )
    assert "among 'firms', 'firms_old' with --table" in refusal("in.db")


def test_a_database_is_read_in_order_and_left_alone(command, clustered):
    save_database("CREATE INDEX covering ON suppliers(name, id, street, city, postcode, balance)")
    command("index", "in.db", "suppliers")
    before = Path("in.db").read_bytes()
    assert clustered("in.db") == clustered("in.db.gz", gzip.compress(before)) == CLUSTERED
    assert Path("in.db").read_bytes() == before


def test_two_tables_need_a_choice(clustered, refusal):
    save_database('CREATE VIEW "odd ""view" AS SELECT * FROM suppliers')
    assert "with --table" in refusal("in.db")
    assert clustered("in.db", None, "--table", 'ODD "view') == CLUSTERED


def test_a_folder_of_texts_and_pages(command, clustered):
    rng = random.Random(1)
    story, other, script = (words(rng, 150) + " café" for _ in range(3))
    page = (
        f"<style>p {{ {script} }}</style><script>'<p>{script}'</script><!-- {script} --><p>%s</p>"
    )
    marked_up = story.replace("é", "&eacute;").replace(" ", "</p><p>", 5).replace("x", "<b>x</b>")
    Path("docs/deep").mkdir(parents=True)
    for name, content in {
        "a.txt": story.encode("utf-16"),
        "b.html": (page % other).encode("cp1252"),
        "deep/c.HTM": (page % marked_up).encode(),
        "d.png": bytes(range(256)),
        ".hidden": story.encode(),
    }.items():
        Path("docs", name).write_bytes(content)
    assert clustered("docs") == [
        ["path", "text", "cluster"],
        ["a.txt", story, "1"],
        ["b.html", other, ""],
        ["deep/c.HTM", story, "1"],
    ]
    assert "'d.png'" in clustered.notes
    assert "MinHash" in command("duplicates", "docs").out
