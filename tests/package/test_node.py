"""The Node package, installed outside the checkout and used through better-sqlite3."""

import json
import re

import pytest
from installed import run
from package.node_tools import better_sqlite3, node_modules, npm

SEARCH = """
const db = new Database(":memory:");
load(db);
db.exec(`CREATE VIRTUAL TABLE t USING lsh(x); INSERT INTO t(x) VALUES ('abcdef'), ('uvwxyz');
         CREATE VIRTUAL TABLE v USING lsh(x, metric=l2)`);
const insert = db.prepare("INSERT INTO v(rowid, x) VALUES (?, ?)");
insert.run(7, new Float32Array([3, 4]));
insert.run(8, new Float32Array([30, 40]));
const nearest = db.prepare("SELECT rowid, distance FROM v WHERE v MATCH ? AND k = ?");
console.log(JSON.stringify([
  db.prepare("SELECT rowid, similarity FROM t(?)").all("abcdefg"),
  nearest.all(new Float32Array([0, 0]), 1),
  getLoadablePath(),
]));
"""
IMPORTS = """import Database from "better-sqlite3";
import { load, getLoadablePath } from "sqlite-lsh";"""
REQUIRES = """const Database = require("better-sqlite3");
const { load, getLoadablePath } = require("sqlite-lsh");"""


def install(folder, *arguments, **options):
    (folder / "package.json").write_text("{}")
    return npm("install", *arguments, cwd=folder, CFLAGS="-O0", **options)


def add_driver(folder):
    (folder / "node_modules/better-sqlite3").symlink_to(better_sqlite3())
    (folder / "node_modules/@types").symlink_to(node_modules() / "@types")


def assert_searches(folder, name, imports):
    (folder / name).write_text(imports + SEARCH)
    assert json.loads(run("node", name, cwd=folder).stdout) == [
        [{"rowid": 1, "similarity": 2 / 3}],
        [{"rowid": 7, "distance": 5}],
        str(folder / "node_modules/sqlite-lsh/build/lsh.so"),
    ]


@pytest.fixture(scope="module")
def tarball(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("packed")
    npm("pack", repository, cwd=folder)
    return next(folder.glob("*.tgz"))


@pytest.fixture(scope="module")
def app(tarball, tmp_path_factory):
    folder = tmp_path_factory.mktemp("an app")
    install(folder, tarball)
    add_driver(folder)
    return folder


@pytest.mark.parametrize(("name", "imports"), [("a.mjs", IMPORTS), ("a.cjs", REQUIRES)])
def test_tarball(app, name, imports):
    assert_searches(app, name, imports)


def test_the_notices_are_shipped(app):
    assert "Yann Collet" in (app / "node_modules/sqlite-lsh/docs/notices.md").read_text()
    assert "MIT" in (app / "node_modules/sqlite-lsh/LICENSE").read_text()


def test_types_accept_a_database_and_nothing_else(app):
    misuse = '// @ts-expect-error\nload("a.db");\n// @ts-expect-error\ngetLoadablePath().toFixed();'
    (app / "typed.mts").write_text(IMPORTS + SEARCH + misuse)
    options = "--strict", "--noEmit", "--skipLibCheck", "--module", "node16", "--lib", "es2022"
    run(node_modules() / ".bin/tsc", *options, "typed.mts", cwd=app)


def test_load_refuses_what_is_no_database(app):
    finished = run("node", "-e", "require('sqlite-lsh').load('a.db')", cwd=app, check=False)
    assert "TypeError: load() takes an open database" in finished.stderr


@pytest.mark.slow
def test_git_url(repository, tmp_path):
    install(tmp_path, f"git+file://{repository}")
    add_driver(tmp_path)
    assert_searches(tmp_path, "a.mjs", IMPORTS)


def test_an_install_without_scripts_says_how_to_finish(tarball, tmp_path):
    install(tmp_path, "--ignore-scripts", tarball)
    asked = run("node", "-e", "require('sqlite-lsh').getLoadablePath()", cwd=tmp_path, check=False)
    assert "then run `npm rebuild sqlite-lsh`" in asked.stderr


def test_a_missing_header_names_its_package(tarball, without_xxhash, tmp_path):
    finished = install(tmp_path, tarball, check=False, **without_xxhash)
    assert finished.returncode != 0
    assert re.search(r"install (libxxhash-dev|xxhash)", finished.stderr)
