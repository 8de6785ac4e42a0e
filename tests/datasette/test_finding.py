"""Duplicates in tables that have no index, in a database that cannot be written."""

import sys
from collections import Counter

import installed
import pytest
from datasette_server import mostly_on_one_version, texts
from datasette_suppliers import (
    NUMBERS,
    SUPPLIERS,
    connected,
    exported_clusters,
    names_in,
    read_csv,
    shapes_with_slow,
    similarities,
)

PLAIN = "/-/lsh/archive/plain"
COMPARED = {"column": ["name", "city"]}


def test_every_table_has_the_action_and_it_leads_to_clusters(server):
    def actions(table):
        links = server.page(f"/archive/{table}").find_all("a", href=True)
        return [link["href"] for link in links if link.get_text().strip() == "Find duplicates"]

    assert actions("plain") == [f"{PLAIN}/clusters"]
    assert actions("seen") == []
    page = server.page(f"{PLAIN}/clusters")
    ticked = [box["value"] for box in page.select("[name=column][checked]")]
    assert {"name", "city"} <= {*ticked} and "n" not in ticked
    assert page.select(".lsh-cluster") and not page.select(".lsh-cluster button")


@pytest.mark.parametrize(
    "shape",
    [
        *shapes_with_slow("plain", "compound", "compound_no_rowid", "odd"),
        pytest.param("searched", marks=pytest.mark.slow),
    ],
)
@mostly_on_one_version
def test_every_shape_of_table_gives_the_true_clusters_and_stays_untouched(server, samples, shape):
    number, *compared, _ = names_in(shape)
    base = f"/-/lsh/archive/{shape}/clusters"
    asked = {"column": compared, "linkage": "connected", "threshold": 0.45}
    answer = server.json(f"{base}.json", **asked)
    found = [[row["values"][number] for row in each["members"]] for each in answer["clusters"]]
    assert sorted(map(sorted, found)) == connected(0.45) == [[1, 2, 3, 4], [5, 6], [7, 8, 9, 10]]
    scores = [row["similarity"] for row in answer["clusters"][0]["members"][1:]]
    assert scores == pytest.approx([similarities()[1, n] for n in found[0][1:]], abs=0.01)
    assert exported_clusters(server.get(f"{base}.csv", **asked)) == connected(0.45)

    page = server.page(base, **asked)
    assert not page.select(".lsh :is(b, i:not(.lsh-chart i))")
    links = page.select(".lsh-cluster")[0].select(".lsh-about a")
    assert len(links) == (0 if shape in ("odd", "compound_no_rowid") else 4)
    for place in [0, 2] if links else []:
        assert texts(server.page(links[place]["href"]), "td.col-name") == [SUPPLIERS[place][0]]
    whole = server.page(page.find("a", string="Show each row")["href"])
    assert len(whole.select(".lsh-row")) == 4
    assert [path.name for path in server.folder.glob("archive*")] == ["archive.db"]
    assert (server.folder / "archive.db").read_bytes() == (samples / "archive.db").read_bytes()


@mostly_on_one_version
def test_a_cluster_shows_all_columns_and_folds_identical_values(server):
    page = server.page(f"{PLAIN}/clusters", **COMPARED, threshold=0.45)
    card = page.select_one("#cluster-7")
    assert texts(card, "th") == ["similarity", "row", "name", "city", "n", "note"]
    folded, other = card.select(".lsh-row")
    assert texts(folded, ".lsh-count") == ["×3"]
    assert [link["href"] for link in folded.select("a")] == [
        f"/archive/plain/{n}" for n in (7, 8, 9)
    ]
    assert texts(folded, "[data-column=note] div") == ["first order", "second order"]
    assert (texts(other, ".lsh-count"), texts(other, "ins")) == ([], ["Printing"])
    assert not page.select("#cluster-5 ins")


@mostly_on_one_version
def test_the_histogram_counts_each_row_by_its_nearest(server):
    scores = similarities()
    best = {n: max(score for pair, score in scores.items() if n in pair) for n in NUMBERS}
    levels = server.json(f"{PLAIN}/similarities.json", **COMPARED)["levels"]
    edges = [level["threshold"] for level in levels]
    assert edges == [n / 20 for n in range(20, 1, -1)] + [None]
    expected = Counter(next(e for e in edges if s >= (e or 0) - 1e-9) for s in best.values())
    assert {level["threshold"]: level["count"] for level in levels if level["count"]} == expected
    for level in levels[:-1]:
        assert bool(level["pairs"]) == bool(level["count"])
        for one, other in level["pairs"]:
            exact = scores[tuple(sorted((one["key"], other["key"])))]
            assert other["similarity"] == pytest.approx(exact, abs=0.01)
            assert level["threshold"] <= other["similarity"] < level["threshold"] + 0.05

    page = server.page(f"{PLAIN}/similarities", **COMPARED)
    assert len(page.select(".lsh-level")) == len(expected)
    strictest = server.page(page.find("a", string="Use 1")["href"])
    assert texts(strictest, ".lsh-cluster h2") == ["3 rows Show each row", "2 rows"]


@pytest.mark.parametrize("index", ["l2_own", "hamming_external", "cosine_bare"])
@mostly_on_one_version
def test_each_level_of_an_index_is_a_bound_that_clusters_take(server, index):
    base = f"/-/lsh/metrics/{index}"
    answer = server.json(f"{base}/similarities.json")
    *_, last = (level for level in answer["levels"] if level["count"])
    assert sum(level["count"] for level in answer["levels"]) == answer["row_count"] == 24
    bound = {name: last[name] for name in ("threshold", "radius") if last[name] is not None}
    assert server.json(f"{base}/clusters.json", **bound)["row_count"] == 24
    assert server.page(f"{base}/similarities").select(".lsh-example")


@pytest.mark.parametrize("unique", [0, pytest.param(1, marks=pytest.mark.slow)])
@mostly_on_one_version
def test_the_export_is_what_the_command_writes(server, tmp_path, unique):
    command = [sys.executable, "-m", "sqlite_lsh", "duplicates", server.folder / "archive.db"]
    options = ["--table", "generated", "--out", tmp_path / "out.csv", *["--unique"] * unique]
    installed.run(*command, *options, env=installed.environment())
    response = server.get("/-/lsh/archive/generated/clusters.csv", unique=unique)
    assert response.content == (tmp_path / "out.csv").read_bytes()
    assert "generated-clusters.csv" in response.headers["content-disposition"]
    header, *rows = read_csv(response)
    assert header == ["n", "name", "city", "note", "twice", "cluster"]
    assert len(rows) < len(SUPPLIERS) if unique else rows[1][3] == "'=1+1"


@mostly_on_one_version
@pytest.mark.parametrize(
    ("table", "metric"), [("vectors", "cosine"), ("bits", "hamming"), ("texts", "jaccard")]
)
def test_a_table_can_be_compared_as_vectors_bits_or_texts(server, table, metric):
    answer = server.json(f"/-/lsh/metrics/{table}/clusters.json", metric=metric, column="v")
    found = [[row["key"] for row in cluster["members"]] for cluster in answer["clusters"]]
    assert (answer["metric"], found) == (metric, [[n, n + 1] for n in range(1, 24, 2)])


@mostly_on_one_version
def test_an_index_on_a_view_exports_the_views_rows(server):
    header, *rows = read_csv(server.get("/-/lsh/shapes/of_view/clusters.csv"))
    with server.database("shapes") as db:
        expected = dict(db.rows("SELECT id, cluster FROM lsh_clusters('of_view')"))
    assert header == ["id", "title", "body", "cluster"] and expected
    assert {int(row[0]): int(row[-1]) for row in rows if row[-1]} == expected


@mostly_on_one_version
def test_a_threshold_may_be_typed_with_a_comma_or_as_a_percentage(server):
    for typed in ("0,45", " 45% "):
        assert server.json(f"{PLAIN}/clusters.json", threshold=typed)["threshold"] == 0.45


@pytest.mark.parametrize(
    ("path", "status", "message"),
    [
        ("plain/clusters?column=nome", 400, "has no column 'nome'"),
        ("plain/clusters?metric=x)", 400, "metric must be tfidf or"),
        ("plain/clusters?metric=cosine&column=name&column=city", 400, "one"),
        ("plain/clusters?threshold=1,5", 400, "threshold must be"),
        ("plain/clusters/11?", 404, "No cluster"),
        ("plain/similarities?column=nome", 400, "has no column"),
        ("compound_no_rowid/clusters/~5B~5B?", 404, "No cluster"),
        ("empty/clusters?", 400, "no column has any text"),
        ("seen/clusters?", 400, "neither a rowid nor a primary key"),
        ("absent/clusters?", 404, "no table named absent"),
    ],
)
@mostly_on_one_version
def test_bad_input_gets_a_message(server, path, status, message):
    path = f"/-/lsh/archive/{path}"
    assert message in server.json(path.replace("?", ".json?"), status=status)["error"]
    assert message in server.page(path, status=status).select_one("[role=alert]").text
