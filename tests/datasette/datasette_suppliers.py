"""One list of made-up suppliers in every shape of table, and what its clusters should be."""

import csv
import io
from itertools import combinations

import oracle
import pytest

# Name, city and note. Rows 1 to 4 are alike, and so are 5 and 6, and 7 to 10.
SUPPLIERS = [
    ("Harbour Rope and Chain Ltd", "Leith", "pays late"),
    ("Harbor Rope and Chain Ltd", "Leith", "=1+1"),
    ("Harbour Rope & Chain Limited", "Leith", None),
    ("Harbour Rope and Twine", "Leith", "0012"),
    ("Café Lumière", "Nantes", 'says "no",\nthen yes'),
    ("CAFE LUMIERE", "Nantes", "<b>new</b>"),
    ("Quayside Printers", "Bristol", "first order"),
    ("Quayside Printers", "Bristol", "second order"),
    ("Quayside Printers", "Bristol", "second order"),
    ("Quayside Printing", "Bristol", None),
    ("Okafor Timber", "Lagos", None),
    ("Zeller Optik", None, "no city"),
    (None, None, "nothing to compare"),
]
NUMBERS = range(1, len(SUPPLIERS) + 1)
ODD_NAMES = ["rowid", "", 'k "distance"\n<i>&=#', "_rowid_"]
PLAIN_NAMES = ["n", "name", "city", "note"]

# What follows the columns, whose first holds each row's number; and the values of any others.
SHAPES = {
    "plain": ("(n, name, city, note)", ""),
    "numbered": ("(n INTEGER PRIMARY KEY, name, city, note)", ""),
    "coded": (
        "(n, name, city, note, code TEXT PRIMARY KEY)",
        ", iif(n % 3, iif(n = 4, CAST(x'e9' AS TEXT), '0' || (99 - n)), NULL)",
    ),
    "compound": ("(n, name, city, note, a, b TEXT, PRIMARY KEY(b, a))", ", n / 4, 'x,' || (n % 4)"),
    "no_rowid": ("(n, name, city, note, k TEXT PRIMARY KEY) WITHOUT ROWID", ", printf('%02d', n)"),
    "compound_no_rowid": (
        "(n, name, city, note, a, b, PRIMARY KEY(a, b)) WITHOUT ROWID",
        ", CAST(char(65 + n / 2) AS BLOB), iif(n % 2, '\"7\"', 0.5)",
    ),
    "generated": ("(n, name, city, note, twice AS (2 * n))", ""),
    "odd": ('(rowid, "", "k ""distance""\n<i>&=#", _rowid_)', ""),
}


def add_suppliers(db, table, shape="numbered"):
    layout, more = SHAPES[shape]
    db.run(f"CREATE TABLE {table}{layout}")
    db.many(
        f"INSERT INTO {table} SELECT *{more} FROM (SELECT ? AS n, ?, ?, ?)",
        [(n, *row) for n, row in zip(NUMBERS, SUPPLIERS, strict=True)],
    )


def fill_suppliers(db):
    for shape in SHAPES:
        add_suppliers(db, shape, shape)
    db.script("""
        CREATE VIRTUAL TABLE searched USING fts5(n, name, city, note);
        INSERT INTO searched SELECT * FROM plain;
        CREATE TABLE empty(name);
        CREATE VIEW seen AS SELECT * FROM plain""")


def shapes_with_slow(*quick):
    return [pytest.param(name, marks=[] if name in quick else pytest.mark.slow) for name in SHAPES]


def names_in(shape):
    return ODD_NAMES if shape == "odd" else PLAIN_NAMES


def similarities():
    """Of each pair of rows' names and cities, by their numbers."""
    texts = [" ".join(filter(None, row[:2])) for row in SUPPLIERS]
    sets = [oracle.shingles(text, **oracle.TFIDF_OPTIONS) for text in texts]
    measure = oracle.tfidf_learned_from([each for each in sets if each])
    return {
        (a, b): measure(sets[a - 1], sets[b - 1]) if sets[a - 1] and sets[b - 1] else 0
        for a, b in combinations(NUMBERS, 2)
    }


def connected(threshold):
    groups = [{n} for n in NUMBERS]
    for pair, similarity in similarities().items():
        if similarity >= threshold - 1e-9:
            touched = [group for group in groups if group & {*pair}]
            groups = [group for group in groups if group not in touched] + [set().union(*touched)]
    return sorted(sorted(group) for group in groups if len(group) > 1)


def read_csv(response):
    return list(csv.reader(io.StringIO(response.content.decode(), newline="")))


def exported_clusters(response):
    """By the numbers in the first column. Each must be labelled with its first row's place."""
    clusters = {}
    for place, row in enumerate(read_csv(response)[1:], 1):
        if row[-1]:
            assert row[-1] in clusters or row[-1] == str(place)
            clusters.setdefault(row[-1], []).append(int(row[0]))
    return sorted(map(sorted, clusters.values()))
