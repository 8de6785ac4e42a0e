"""The databases that the tests serve. All of their text was written for these tests."""

import random
import struct
from contextlib import closing

from datasette_suppliers import fill_suppliers
from host import Database
from sql.points import saved

TICKETS = [
    ("Export stops", "The nightly export stops after about ten thousand rows and the log only says "
     "that the connection was closed. Running it again by hand finishes without any error."),
    ("Export cut short", "The nightly export stops after about twelve thousand rows and the log "
     "only says that the connection was closed. Running it again by hand finishes without any "
     "error."),
    ("Fwd: export", "Fwd: The nightly export stops after about ten thousand rows and the log only "
     "says that the connection was reset. Running it again by hand finishes without error."),
    ("No reset email", "I asked for a password reset three times this morning, but the email never "
     "arrives. It is not in my spam folder either. Could you send it again?"),
    ("Password reset", "I asked for a password reset four times this morning, but the email never "
     "arrives. It is not in my spam folder. Could you please send it again?"),
    ("Charged twice", "My card was charged twice for the March invoice. Please refund one of the "
     "two payments and send a corrected receipt."),
    ("Double charge", "My card was charged twice for the April invoice. Please refund one of the "
     "two payments and send me a corrected receipt."),
    ("Slow export", "The weekly export is slow after about ten thousand rows, and the log says "
     "nothing at all."),
    ("Dark theme", "Would you consider a dark theme? White pages are hard on my eyes at night."),
]  # fmt: skip

MARKUP = "<script>alert(1)</script><img src=x onerror=\"alert('2')\"> & {{ 7 * 7 }}"
ODD_DATABASE = "odd db.v1 <b>é'"
ODD_CONTENT = "a/b.json <i>\"'é"
ODD_INDEX = "main.i/x <u>\"'?#%"
ODD_COLUMN = 'the "text" <s>'
NEAREST = "SELECT rowid, jaccard(body, :q) AS s FROM dupes WHERE body MATCH :q LIMIT 1"
SECRET = "the vault code is seven four one"

# Rows 2n + 1 and 2n + 2 of each of these tables are alike, and unlike the rest.
PAIRS = 12
KINDS = {"own": "", "external": ", content={source}", "bare": ", content=''"}
METRICS = {
    "jaccard": ("texts", "threshold=0.6"),
    "weighted_jaccard": ("texts", "unit=word, threshold=0.6"),
    "hamming": ("bits", "radius=4"),
    "cosine": ("vectors", "threshold=0.9"),
    "l2": ("vectors", "radius=2"),
    "l1": ("vectors", "radius=8"),
}
# Banded so that about half of the rows at the bound share a bucket.
CURVES = {
    "planes": "metric=l2, hash=hyperplane, radius=2, rows=20",
    "angles": "metric=cosine, hash=hyperplane, radius=0.006, rows=20",
    "gaussian": "metric=l2, hash=projection, radius=2, rows=11",
    "cauchy": "metric=l1, hash=projection, radius=9, rows=5",
}
DELIS = ["art's deli", "Art's Deli", "Pho Saigon"]
CROWD = 130
SMALL_CLUSTERS = 44


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def words(generator, count):
    return ["".join(generator.choices("abcdefghijklmnopqrstuvwxyz", k=6)) for _ in range(count)]


def fill_tickets(db):
    db.run("CREATE TABLE tickets(id INTEGER PRIMARY KEY, title, body)")
    db.many("INSERT INTO tickets(title, body) VALUES (?, ?)", TICKETS)
    db.run("CREATE VIRTUAL TABLE dupes USING lsh(body, content=tickets, threshold=0.7)")


def fill_metrics(db):
    generator = random.Random(1)
    for source in ("texts", "bits", "vectors"):
        db.run(f"CREATE TABLE {source}(id INTEGER PRIMARY KEY, v)")
    for _ in range(PAIRS):
        text, bits = words(generator, 30), generator.getrandbits(64) - 2**63
        vector = [generator.gauss(0, 1) for _ in range(32)]
        for twin in (0, 1):
            db.run("INSERT INTO texts(v) VALUES (?)", " ".join(text[twin:]))
            db.run("INSERT INTO bits(v) VALUES (?)", bits ^ twin)
            vector[0] += twin / 8
            db.run("INSERT INTO vectors(v) VALUES (?)", struct.pack("<32f", *vector))
    tables = {
        f"{metric}_{kind}": (source, f"metric={metric}, {bound}{content.format(source=source)}")
        for metric, (source, bound) in METRICS.items()
        for kind, content in KINDS.items()
    }
    for name in ("hyperplane", "spectral"):
        tables[name] = ("vectors", f"metric=l2, hash={name}")
    tables["projection"] = ("vectors", "metric=l2, hash=projection, width=8")
    for name, (source, options) in tables.items():
        db.run(f"CREATE VIRTUAL TABLE {name} USING lsh(v, {options})")
        if "external" not in name:
            db.run(f"INSERT INTO {name}(rowid, v) SELECT id, v FROM {source}")
    for metric in METRICS:
        db.run(f"CREATE VIRTUAL TABLE {metric}_empty USING lsh(v, metric={metric})")


# The rows of each table hold one value, in the forms that its options take.
FORMS = {
    "halves": (
        "v, metric=l2, dtype=float16, radius=1",
        [[struct.pack("<3e", 1, -0.5, 3)], ["[ 1.  -0.5  3. ]"], [saved([1, -0.5, 3])]],
    ),
    "prints": (
        "v, input=bits, bits=8",
        [[b"\xf1"], ["11110001"], [saved([1, 1, 1, 1, 0, 0, 0, 1])]],
    ),
    "tags": ("a, b, input=list", [["['red']", "{green,blue}"], ["blue", "red, green"]]),
    "prices": ("a, b", [["jam", 0.1 + 0.2], ["jam", "0.3"]]),
}


def fill_forms(db):
    for name, (arguments, rows) in FORMS.items():
        db.run(f"CREATE VIRTUAL TABLE {name} USING lsh({arguments})")
        db.many(f"INSERT INTO {name} VALUES ({', '.join('?' * len(rows[0]))})", rows)


def fill_curves(db):
    generator = random.Random(4)
    db.run("CREATE TABLE points(v)")
    points = [[generator.gauss(3, 1) for _ in range(32)] for _ in range(400)]
    db.many("INSERT INTO points VALUES (?)", [(struct.pack("<32f", *p),) for p in points])
    for name, options in CURVES.items():
        db.run(f"CREATE VIRTUAL TABLE {name} USING lsh(v, content=points, bands=8, {options})")


def fill_odd(db):
    content, column = quoted(ODD_CONTENT), quoted(ODD_COLUMN)
    db.run(
        f"CREATE TABLE {content}(a, b, n INTEGER UNIQUE, name, {column}, note, PRIMARY KEY(b, a))"
    )
    db.many(
        f"INSERT INTO {content} VALUES (?, ?, ?, ?, ?, ?)",
        [
            ("x/y", "1,2", -7, MARKUP, f"one {MARKUP}", MARKUP),
            ("<z>", "~", 8, MARKUP, f"<two> {MARKUP}", float("inf")),
            (b"\xff", "3", 9, None, f"three {MARKUP}".encode(), b"\0"),
            ("null", "4", 10, None, None, None),
        ],
    )
    db.run(
        f"CREATE VIRTUAL TABLE {quoted(ODD_INDEX)} USING /* ours */ LSH({column}, note UNINDEXED, "
        f"content={content}, content_rowid=n)"
    )


def fill_shapes(db):
    fill_tickets(db)
    db.script("""
        CREATE VIEW open_tickets AS SELECT id, title, body FROM tickets;
        CREATE VIRTUAL TABLE of_view USING lsh(
            title, body, content=open_tickets, content_rowid=id, sync=manual);
        CREATE TABLE crowd(body);
        CREATE TABLE gone(id INTEGER PRIMARY KEY, body);
        INSERT INTO gone(body) VALUES ('same text'), ('same text');
        CREATE VIRTUAL TABLE orphan USING lsh(body, content=gone, sync=manual);
        DROP TABLE gone;
        CREATE VIRTUAL TABLE long USING lsh(body);
        CREATE VIRTUAL TABLE delis USING lsh(name);
        CREATE VIRTUAL TABLE delis_by_tfidf USING lsh(name, metric=tfidf);
        CREATE VIRTUAL TABLE delis_as_typed USING lsh(name, shingle=2, fold=none);
    """)
    for index in ("delis", "delis_by_tfidf", "delis_as_typed"):
        db.many(f"INSERT INTO {index} VALUES (?)", zip(DELIS))
    generator = random.Random(2)
    for size in [2, 3] * (SMALL_CLUSTERS // 2) + [CROWD]:
        text = " ".join(words(generator, 20))
        db.many("INSERT INTO crowd VALUES (?)", [(f"{text} {i}",) for i in range(size)])
    db.run("CREATE VIRTUAL TABLE crowded USING lsh(body, content=crowd, threshold=0.8)")
    text = words(generator, 6000)
    db.many(
        "INSERT INTO long VALUES (?)",
        [(" ".join([*text[:2000], word, *text[2000:]]),) for word in ("before", "after")],
    )


def fill_guarded(db):
    for name in ("Private", "public"):
        db.run(f"CREATE TABLE {name}(id INTEGER PRIMARY KEY, body)")
        db.many(f"INSERT INTO {name}(body) VALUES (?)", [(SECRET,), (f"{SECRET}!",)])
    db.run("CREATE VIRTUAL TABLE of_private USING lsh(body, content=PRIVATE)")
    db.run("CREATE VIRTUAL TABLE restricted USING lsh(body, content=public)")
    db.script(f"""
        CREATE TABLE first_name(code TEXT PRIMARY KEY, body);
        CREATE VIRTUAL TABLE logged USING lsh(body, content=first_name, key=code, sync=log);
        INSERT INTO first_name VALUES ('vault 1', '{SECRET}'), ('vault 2', '{SECRET}!');
        ALTER TABLE first_name RENAME TO Renamed;
        ALTER TABLE logged RENAME TO of_renamed;
        CREATE VIRTUAL TABLE Keeper USING lsh(body);
        INSERT INTO Keeper SELECT body FROM Private;
        CREATE VIRTUAL TABLE by_hand USING lsh(
            body, /* content=public, */ CONTENT = [private], sync=manual);
        CREATE VIRTUAL TABLE of_index USING lsh(body, content='of_private', sync=manual);
        CREATE TABLE gone_lsh_decisions AS SELECT 'vault' AS row_key;
    """)


def fill_endless(db):
    """Reading a row of `endless` does not end while `gate` holds a row."""
    db.script("""
        PRAGMA journal_mode = WAL;
        CREATE TABLE gate(closed);
        CREATE TABLE docs(id INTEGER PRIMARY KEY, body);
        INSERT INTO docs(body) VALUES ('one text, twice over'), ('one text, twice over!');
        CREATE VIEW gated AS SELECT id, body || substr('', (
            WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n, gate)
            SELECT max(i) FROM n)) AS body FROM docs;
        CREATE VIRTUAL TABLE endless USING lsh(body, content=gated, content_rowid=id, sync=manual);
        CREATE VIRTUAL TABLE quick USING lsh(body, content=docs);
    """)


FILLERS = {
    "support": fill_tickets,
    "frozen": fill_tickets,
    "changing": fill_tickets,
    "closed": fill_tickets,
    "metrics": fill_metrics,
    "curves": fill_curves,
    "forms": fill_forms,
    "shapes": fill_shapes,
    "guarded": fill_guarded,
    "office": fill_suppliers,
    "archive": fill_suppliers,
    ODD_DATABASE: fill_odd,
}


def create(folder, name, fill):
    path = folder / f"{name}.db"
    with closing(Database(path)) as db:
        db.run("PRAGMA synchronous = OFF")
        fill(db)
    return path
