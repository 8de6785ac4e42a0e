"""Servers with other settings, and on Pythons that cannot load extensions."""

import json
import shutil
import sys

import installed
import pytest
from datasette_samples import TICKETS, create, fill_endless
from datasette_server import environment, serve
from datasette_suppliers import add_suppliers

DUPES = "/-/lsh/support/dupes"
# Like pyenv's default build. The real class cannot lose a method, so a subclass hides it.
WITHOUT_LOAD_EXTENSION = """
import functools, sqlite3
class Absent:
    def __get__(self, *_): raise AttributeError
class Connection(sqlite3.Connection):
    enable_load_extension = load_extension = Absent()
sqlite3.Connection = Connection
sqlite3.connect = functools.partial(sqlite3.connect, factory=Connection)
import sys; sys.modules["pysqlite3"] = None
from datasette.cli import cli
cli()
"""


@pytest.fixture
def folder(samples, tmp_path):
    shutil.copy(samples / "support.db", tmp_path)
    return tmp_path


def test_a_python_that_cannot_load_extensions_behind_a_base_url(version, folder):
    settings = ("--setting", "base_url", "/data/", "--crossdb", "--cors")
    launcher = ("-c", WITHOUT_LOAD_EXTENSION)
    with serve(version, folder, "support.db", *settings, launcher=launcher) as server:
        response = server.get(f"/data{DUPES}/search.json", form={"q": TICKETS[8][1]}, actor="any")
        assert response.headers["access-control-allow-origin"] == "*"
        assert [row["url"] for row in response.json()["rows"]] == ["/data/support/tickets/9"]
        for path in ("/-/lsh", DUPES, f"{DUPES}/clusters", "/support/tickets/1"):
            links = [a["href"] for a in server.page(f"/data{path}").select(".lsh a") if a["href"]]
            assert links and all(link.startswith("/data/") for link in links)


@pytest.mark.parametrize("version", [pytest.param("0.65", marks=pytest.mark.slow), "1.0"])
def test_slow_work_waits_gives_way_and_ends_with_the_server(version, tmp_path):
    create(tmp_path, "slow", fill_endless)
    with serve(version, tmp_path, "slow.db") as server:
        assert server.json("/-/lsh/slow/endless.json")["status"] == "ready"
        with server.database("slow") as db:
            db.run("INSERT INTO gate VALUES (1)")
        earlier = server.json("/-/lsh/slow/endless.json")
        assert (earlier["status"], earlier["measured"]["recall"]) == ("stale", 1)
        waiting = server.request("/-/lsh/slow/endless/clusters")
        assert waiting.status_code == 202 and 'http-equiv="refresh"' in waiting.text
        assert "<progress" in waiting.text
        # This comes through only if the abandoned work ahead of it is cancelled.
        assert server.json("/-/lsh/slow/quick/clusters.json")["cluster_count"] == 1
        working = server.request("/-/lsh/slow/endless/clusters.json").json()
        assert (working["status"], working["progress"]["stage"]) == ("working", "Comparing 2 rows")


def test_time_limits_give_messages(version, tmp_path):
    create(tmp_path, "slow", fill_endless)
    config = {"plugins": {"sqlite-lsh": {"time_limit_ms": 50}}}
    with serve(version, tmp_path, "slow.db", "--root", config=config) as server:
        with server.database("slow") as db:
            db.run("INSERT INTO gate VALUES (1)")
        base = "/-/lsh/slow/endless"
        assert "limit of 50 ms" in server.json(f"{base}/clusters.json", status=400)["error"]
        overview = server.json(f"{base}.json")
        assert overview["status"] == "failed" and overview["curve"]
        assert "sql_time_limit_ms" in server.json(f"{base}/search.json", status=400, row=1)["error"]
        assert "limit of 50 ms" in server.get(f"{base}/clusters.csv", status=400).text
        server.post(f"{base}/build.json", "root", None)
        assert "limit of 50 ms" in server.json(f"{base}/build.json", status=400)["error"]


def fill_large(db):
    add_suppliers(db, "small")
    db.script("""
        CREATE TABLE tall AS WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 101)
            SELECT 'row ' || i AS name FROM n;
        CREATE TABLE wide AS SELECT name, printf('%.20000c', 'x') AS notes FROM tall LIMIT 100""")


@pytest.mark.parametrize("version", [pytest.param("0.65", marks=pytest.mark.slow), "1.0"])
def test_the_owners_limits_hold_and_no_copy_is_left_on_disk(version, tmp_path, monkeypatch):
    create(tmp_path, "large", fill_large)
    (tmp_path / "temporary").mkdir()
    environment(version)  # which installs under the usual temporary folder
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    config = {"plugins": {"sqlite-lsh": {"max_rows": 100, "max_copy_mb": 1}}}
    with serve(
        version, tmp_path, "large.db", "--setting", "max_csv_mb", 1, config=config
    ) as server:
        for path, limit in [
            ("tall/clusters.json?", "max_rows"),
            ("tall/similarities.json?", "max_rows"),
            ("tall/clusters.csv?", "max_rows"),
            ("wide/clusters.json?column=notes", "max_copy_mb"),
            ("wide/clusters.csv?column=name", "max_csv_mb"),
        ]:
            assert limit in server.get(f"/-/lsh/large/{path}", status=400).text
        assert server.json("/-/lsh/large/small/clusters.json")["cluster_count"]
        assert not list((tmp_path / "temporary").glob("sqlite-lsh*"))


@pytest.mark.slow
def test_finding_and_exporting_can_be_turned_off(version, folder):
    config = {"plugins": {"sqlite-lsh": {"max_rows": 0}}}
    options = ("--setting", "allow_csv_stream", "off")
    with serve(version, folder, "support.db", *options, config=config) as server:
        assert "/tickets/clusters" not in server.get("/support/tickets").text
        assert "max_rows" in server.get("/-/lsh/support/tickets/clusters", status=403).text
        assert "clusters.csv" not in server.get(f"{DUPES}/clusters").text
        assert "allow_csv_stream" in server.get(f"{DUPES}/clusters.csv", status=403).text


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("time_limit_ms", "a whole number"),
        pytest.param("max_rows", "a whole number", marks=pytest.mark.slow),
        pytest.param("writers", "an allow block", marks=pytest.mark.slow),
    ],
)
def test_a_bad_setting_is_named(folder, name, message):
    (folder / "metadata.json").write_text(json.dumps({"plugins": {"sqlite-lsh": {name: "soon"}}}))
    command = [sys.executable, "-m", "datasette", "-m", "metadata.json", "--get", "/"]
    finished = installed.run(*command, cwd=folder, env=environment("0.65"), check=False)
    assert finished.returncode and f"{name} must be {message}" in finished.stderr
