"""Whoever may not see a table sees nothing of it through what is derived from it."""

import pytest
from datasette_samples import SECRET

DERIVED = [
    *("of_private", "of_private_data", "of_private_tail", "of_private_config"),
    *("of_renamed", "of_renamed_data", "logged_lsh_log", "Keeper_content", "restricted_tail"),
    *("by_hand", "of_index", "of_index_data"),
]


@pytest.mark.parametrize("table", DERIVED)
def test_an_index_and_its_helpers_are_as_private_as_its_content(server, table):
    server.get(f"/guarded/{table}.json", actor="owner")
    server.get(f"/guarded/{table}.json", actor="visitor", status=403)


def test_every_way_to_a_derived_table_is_closed(server):
    for path in ("of_private", "of_private.csv", "of_private/1.json", "of_private_tail/1.blob"):
        server.get(f"/guarded/{path}", status=403, _blob_column="record")
    server.get("/-/lsh/guarded/Keeper_content/clusters.json", status=403)
    assert server.request("/guarded/OF_PRIVATE.json").status_code in (403, 404)


def test_lists_name_only_what_may_be_seen(server):
    def listed(actor):
        return {table["name"] for table in server.json("/guarded.json", actor=actor)["tables"]}

    assert listed(None) == {"public"}
    assert listed("owner") > {"of_private", "of_renamed", "of_index"}


@pytest.mark.parametrize(
    "page", ["clusters", "clusters/1", "clusters.csv", "similarities", "index"]
)
def test_a_private_tables_own_pages_are_private(server, page):
    path = f"/-/lsh/guarded/Private/{page}"
    server.get(path, actor="owner")  # leaves a result in the cache
    for spelled in (path, path.replace("Private", "PRIVATE"), path.replace("guarded", "closed")):
        assert "vault" not in server.get(spelled, status=403, actor="clerk").text


def test_decisions_and_a_new_index_are_private_at_once(server):
    base = "/-/lsh/guarded/Renamed"
    (cluster,) = server.json(f"{base}/clusters.json", actor="owner", column="body")["clusters"]
    fields = {"action": "accept", "token": cluster["token"], "column": "body"}
    server.post(f"{base}/clusters/1/decide.json", "clerk", 403, **fields)
    server.post(f"{base}/clusters/1/decide.json", "owner", **fields)
    server.post(f"{base}/build.json", "owner", None, column="body", name="fresh")
    server.get(f"{base}/build.json", actor="owner")
    for table in ("Renamed_lsh_decisions", "fresh"):
        server.get(f"/guarded/{table}.json", status=403, actor="clerk")
        assert "vault" in server.get(f"/guarded/{table}.json", actor="owner").text
    server.get("/guarded/gone_lsh_decisions.json", status=403)


def test_a_public_table_cannot_be_searched_through_a_private_index(server):
    asked = {"_fts_table": "of_private", "_search": SECRET, "_searchmode": "raw", "_shape": "array"}
    server.get("/guarded/public.json", status=403 if server.version == "0.65" else 400, **asked)
    if server.version == "0.65":
        assert len(server.json("/guarded/public.json", actor="owner", **asked)) == 2


@pytest.mark.slow
def test_a_locked_database_shows_nothing_and_leaves_the_others_alone(server):
    with server.database("guarded") as db:
        db.run("BEGIN EXCLUSIVE")
        db.run("CREATE VIRTUAL TABLE unseen USING lsh(body, content=Private)")
        server.get("/-/lsh/support/dupes/search.json", row=1)
        db.run("COMMIT")
        server.get("/guarded/unseen.json", status=403)
        server.get("/guarded/public.json")
        db.run("DROP TABLE unseen")
