"""The pages of tfidf and containment indexes."""

import oracle
import pytest
from datasette_samples import create
from datasette_server import serve

NAMES = [
    "Harbour Rope Ltd",
    "Harbor Rope Limited",
    "Harbour Fish Ltd",
    "Café Lumière",
    "CAFE LUMIERE",
]
FILLER = oracle.near_duplicate_texts(1, 1, 9000)[0]
PASSAGE = "the <b>ferry</b> leaves at six & returns at nine every day"
BOOKS = [f"{FILLER} {PASSAGE} {FILLER[:300]}", PASSAGE, "nothing of the kind is said here"]


def fill(db):
    db.script("CREATE TABLE firms(name); CREATE TABLE books(body)")
    db.many("INSERT INTO firms VALUES (?)", zip(NAMES))
    db.many("INSERT INTO books VALUES (?)", zip(BOOKS))
    db.script("""
        CREATE VIRTUAL TABLE names USING lsh(name, content=firms, metric=tfidf, threshold=0.3);
        CREATE VIRTUAL TABLE quotes USING lsh(body, content=books, metric=containment);
        CREATE VIRTUAL TABLE bare USING lsh(body, content='', metric=containment);
        INSERT INTO bare(body) SELECT body FROM books""")


@pytest.fixture(scope="module")
def site(version, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exact")
    create(folder, "db", fill)
    with serve(version, folder, "db.db", "--setting", "sql_time_limit_ms", "60000") as running:
        yield running


def test_names_score_by_tfidf_and_cluster_by_average(site):
    sets = [oracle.shingles(name, **oracle.TFIDF_OPTIONS) for name in NAMES]
    measure = oracle.tfidf_learned_from(sets)
    found = site.json("/-/lsh/db/names/search.json", row=1)["rows"]
    expected = {rowid: measure(sets[0], sets[rowid - 1]) for rowid in (2, 3)}
    assert {row["rowid"]: row["similarity"] for row in found} == pytest.approx(expected, abs=2e-4)
    answer = site.json("/-/lsh/db/names/clusters.json", threshold=0.38)
    assert answer["linkage"] == "average"
    assert [cluster["size"] for cluster in answer["clusters"]] == [2, 2]
    connected = site.json("/-/lsh/db/names/clusters.json", threshold=0.38, linkage="connected")
    assert [cluster["size"] for cluster in connected["clusters"]] == [3, 2]


@pytest.mark.parametrize("index", ["names", "quotes", "bare"])
def test_the_overview_says_that_nothing_is_missed(site, index):
    summary = site.json(f"/-/lsh/db/{index}.json")
    assert (summary["curve"], summary["estimated"]) == (None, False)
    assert "No row is missed" in site.page(f"/-/lsh/db/{index}").text
    assert "TF-IDF" in site.page("/-/lsh").text


def test_a_search_shows_the_passage_from_deep_in_a_long_text(site):
    query = "The <b>ferry</b> leaves at six and comes back at nine every day"
    long, short = site.json("/-/lsh/db/quotes/search.json", q=query)["rows"]
    parts = ["the <b>ferry</b> leaves at six", "at nine every day"]
    for row, book in ((long, BOOKS[0]), (short, BOOKS[1])):
        assert row["passages"] == [
            {"start": book.index(part) + 1, "length": len(part), "passage": part} for part in parts
        ]
    shown = site.page("/-/lsh/db/quotes/search", q=query).select(".lsh-value")
    assert [mark.text for mark in shown[0].select("mark")] == parts
    assert f"{FILLER[-40:]} {PASSAGE} {FILLER[:40]}" in shown[0].text
    assert shown[1].text == PASSAGE


@pytest.mark.parametrize(("index", "score"), [("quotes", 1), ("bare", None)])
def test_a_cluster_scores_the_shorter_text_within_the_longer(site, index, score):
    (cluster,) = site.json(f"/-/lsh/db/{index}/clusters.json")["clusters"]
    assert [(row["rowid"], row["similarity"]) for row in cluster["members"]] == [
        (1, score),
        (2, score),
    ]
    site.page(f"/-/lsh/db/{index}/clusters")


@pytest.mark.parametrize(("index", "count"), [("names", 3), ("quotes", 3), ("bare", 1)])
def test_only_the_linkages_that_an_index_can_do_are_offered(site, index, count):
    path = f"/-/lsh/db/{index}/clusters"
    options = site.page(path).select("[name=linkage] option")
    offered = [option["value"] for option in options] or ["connected"]
    assert len(offered) == count
    for linkage in ("connected", "leader", "average"):
        answer = site.json(
            f"{path}.json", status=200 if linkage in offered else 400, linkage=linkage
        )
        assert answer["ok"] or "linkage must be connected" in answer["error"]


def test_an_index_without_values_cannot_search_from_a_row(site):
    assert "keeps no values" in site.json("/-/lsh/db/bare/search.json", status=400, row=1)["error"]
    assert len(site.json("/-/lsh/db/bare/search.json", q=PASSAGE)["rows"]) == 2
