"""Indexes with keys and logs, and indexes that have lost step."""

from contextlib import closing
from urllib.parse import quote

import oracle
import pytest
from datasette_samples import create
from datasette_server import serve, wait_for
from host import Database

# Each of these could be taken for another, or breaks a path.
ODD_KEYS = [
    7,
    "7",
    7.5,
    "7.5",
    "'7'",
    b"7",
    "x'37'",
    "a",
    "A",
    "",
    " ",
    "a/b.json?c#d,é",
    2**63 - 1,
]
LAYOUTS = {
    "odd": ("(id PRIMARY KEY, body)", "key=id, sync=log", ODD_KEYS),
    "digits": ("(id TEXT PRIMARY KEY, body) WITHOUT ROWID", "", ["7", "07", "-1", "b", "1e+3"]),
    "cased": ("(n INTEGER PRIMARY KEY, id COLLATE NOCASE, body)", "key=id", ["a", "A", "b", "B"]),
    "numbered": ("(id INTEGER PRIMARY KEY, body)", "sync=log", [-3, 2, 40, 41]),
}
WORDS = [
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
    "eleven",
    "twelve",
]


def body(place):
    return " ".join([*WORDS, f"own{place}", *(f"more{i}" for i in range(place % 3))])


def fill(db):
    for name, (layout, options, keys) in LAYOUTS.items():
        db.script(f"""CREATE TABLE {name}{layout}; CREATE VIRTUAL TABLE of_{name} USING lsh(
            body, content={name}, unit=word, recall=1{options and ", "}{options})""")
        db.many(
            f"INSERT INTO {name}(id, body) VALUES (?, ?)",
            zip(keys, map(body, range(99)), strict=False),
        )
    db.script(
        "ALTER TABLE digits RENAME id TO code; ALTER TABLE of_numbered RENAME TO of_numbered2"
    )


@pytest.fixture(scope="module")
def server(version, tmp_path_factory):
    folder = tmp_path_factory.mktemp("following")
    for name in ("keys", "migrated"):
        create(folder, name, fill)
    with closing(Database(create(folder, "frozen", fill))) as db:
        db.run("DROP TRIGGER of_numbered_lsh_insert")
    options = ("-i", "frozen.db", "--setting", "sql_time_limit_ms", "60000")
    with serve(version, folder, "keys.db", "migrated.db", *options) as running:
        yield running


def base(name, database="keys"):
    return f"/-/lsh/{database}/of_{name}{'2' * (name == 'numbered')}"


def shown_body(page):
    """The value that a link has led to: on a row's own page, or as the origin of a search."""
    (cell,) = page.select("td.col-body, .lsh-reference .lsh-value")
    return cell.get_text().strip()


def score(a, b):
    return oracle.jaccard(oracle.shingles(a, unit="word"), oracle.shingles(b, unit="word"))


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_link_leads_to_its_own_row_and_its_neighbours(server, name):
    keys = LAYOUTS[name][2]
    bodies = list(map(body, range(len(keys))))
    rows = server.json(f"{base(name)}/search.json", q=bodies[0])["rows"]
    assert sorted(row["values"]["body"] for row in rows) == sorted(bodies)
    for row in rows:
        own = row["values"]["body"]
        key = keys[bodies.index(own)]
        assert row["key"] == ({"$base64": True, "encoded": "Nw=="} if key == b"7" else key)
        assert row["rowid"] == (key if name == "numbered" else None)
        page = server.page(row["url"])
        assert shown_body(page) == own
        more = page.select_one(".lsh-json") or page.find("a", string="More")
        search = more["href"].replace("/search?", "/search.json?")
        found = {hit["values"]["body"]: hit["similarity"] for hit in server.json(search)["rows"]}
        assert found == pytest.approx({text: score(own, text) for text in bodies if text != own})


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_cluster_has_a_page_and_scores_against_its_first_row(server, name):
    count = len(LAYOUTS[name][2])
    (cluster,) = server.json(f"{base(name)}/clusters.json")["clusters"]
    if count > len(cluster["members"]):
        link = server.page(f"{base(name)}/clusters").select_one(".lsh-cluster")["action"]
        link = link.removesuffix("/decide")
        cluster = server.json(server.page(link).select_one(".lsh-json")["href"])
    members = cluster["members"]
    bodies = [member["values"]["body"] for member in members]
    assert members[0]["key"] == cluster["cluster"]
    assert sorted(bodies) == sorted(map(body, range(count)))
    scores = [score(bodies[0], text) for text in bodies]
    assert [member["similarity"] for member in members] == pytest.approx(scores)


def test_digits_find_a_text_key_and_an_unknown_key_is_missing(server):
    found = server.json(f"{base('digits')}/search.json", row=7)["rows"]
    assert {row["key"] for row in found} == {"07", "-1", "b", "1e+3"}
    page = server.get(f"{base('odd')}/search?row={quote('<b>')}", status=404).text
    assert "has no row &lt;b&gt;" in page


def test_logs_are_hidden_like_shadow_tables(server):
    tables = server.json("/keys.json")["tables"]
    hidden = {table["name"] for table in tables if table["hidden"]}
    assert {"of_odd_lsh_log", "of_numbered_lsh_log"} < hidden
    assert len(tables) - len(hidden) == 2 * len(LAYOUTS)


def assert_says_stale(server, database, name):
    index = base(name, database)
    listed = {entry["url"]: entry["warning"] for entry in server.json("/-/lsh.json")["indexes"]}
    assert "VALUES ('rebuild')" in listed[index] and listed[base(name)] is None
    overview = server.json(f"{index}.json")
    assert (overview["status"], overview["warning"]) == ("failed", listed[index])
    for path in ("clusters.json?", "search.json?q=one"):
        assert "VALUES ('rebuild')" in server.json(f"{index}/{path}", status=400)["error"]
    for path in (
        "/-/lsh",
        index,
        f"/{database}/{name}/{LAYOUTS[name][2][2 if name == 'numbered' else 1]}",
    ):
        assert "VALUES ('rebuild')" in server.page(path).select_one(".lsh").get_text()
    server.get(f"/{database}")


def test_an_index_that_is_stale_from_the_start(server):
    assert_says_stale(server, "frozen", "numbered")


@pytest.mark.parametrize("name", ["odd", "numbered"])
def test_a_writer_without_the_extension_and_then_a_migration(server, name):
    index = base(name, "migrated")
    count = len(LAYOUTS[name][2])

    def clustered():
        return wait_until_ready(server, f"{index}/clusters.json")["row_count"]

    with server.database("migrated") as db:
        table = index.rpartition("/")[2]
        db.run(f"INSERT INTO {table}({table}) VALUES ('sync')")
    assert clustered() == count
    with closing(Database(server.folder / "migrated.db", load=False)) as db:
        db.run("PRAGMA busy_timeout = 60000")
        db.run(f"INSERT INTO {name} VALUES (100, ?)", body(100))
        assert clustered() == count + 1
        assert wait_until_ready(server, f"{index}.json")["pending"] > 0
        db.script(f"""CREATE TABLE old_{name} AS SELECT * FROM {name}; DROP TABLE {name};
            CREATE TABLE {name}{LAYOUTS[name][0]};
            INSERT INTO {name} SELECT id, body || ' edited' FROM old_{name} WHERE id != 100""")
    assert_says_stale(server, "migrated", name)
    with server.database("migrated") as db:
        db.run(
            server.json(f"{index}.json")["warning"].partition("Mend it with ")[2].partition(". ")[0]
        )
    assert clustered() == count


def wait_until_ready(server, path):
    return wait_for(lambda: (answer := server.json(path))["status"] == "ready" and answer)
