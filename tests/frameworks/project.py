"""A user's project in a folder, made from the very text of docs/frameworks.md."""

import json
import os
import re
import sys
import sysconfig
from itertools import combinations

import installed
import oracle
import pytest
from host import ROOT, Database, SqlError

PAGE = (ROOT / "docs/frameworks.md").read_text()
# Each block starts with a comment that names its file.
FILES = dict(re.findall(r"^```\w+\n(?:#|--) (\S+)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL))
TEXTS = oracle.near_duplicate_texts(12, 90, length=12)
QUERIES = TEXTS[::4]

# With `id UNINDEXED` the page's queries stay as they are, but the index goes by rowid.
VARIANTS = {
    "as_written": "key=id, sync=log",
    "keyed_triggers": "key=id",
    "rowid_log": "id UNINDEXED, sync=log",
    "rowid_triggers": "id UNINDEXED",
}
OPPOSITES = ["as_written", "rowid_triggers"]
every_variant = pytest.mark.parametrize(
    "variant",
    [pytest.param(name, marks=[] if name in OPPOSITES else pytest.mark.slow) for name in VARIANTS],
)


class Project:
    def __init__(self, folder, variant="as_written", python=sys.executable):
        self.folder, self.variant, self.python = folder, variant, python
        # sqlite-utils would import these at every start, which takes most of its time.
        for module in ("numpy", "pandas"):
            self.write(f"{module}.py", "raise ImportError")

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    def recipe(self, name):
        return FILES[name].replace(VARIANTS["as_written"], VARIANTS[self.variant])

    def copy(self, *names):
        for name in names:
            self.write(name, self.recipe(name))

    def run(self, *command, **options):
        variables = installed.environment(
            self.folder,
            sysconfig.get_path("purelib"),
            PATH=sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"],
            DJANGO_SETTINGS_MODULE="settings",
        )
        return installed.run(*command, cwd=self.folder, env=variables, **options)

    def ask(self, code):
        """Runs Python that has TEXTS and QUERIES, and returns what it leaves in `answer`."""
        data = f"TEXTS, QUERIES, answer = {TEXTS}, {QUERIES}, None"
        script = f"{data}\n{code}\nimport json; print(json.dumps(answer, default=str))"
        self.last = self.run(self.python, "-c", script)
        return json.loads(self.last.stdout.splitlines()[-1])

    def query(self, sql, *parameters, load=True):
        db = Database(self.folder / "notes.db", load=load)
        try:
            return db.rows(sql, *parameters)
        finally:
            db.close()

    def assert_healthy(self):
        assert self.query("SELECT lsh_check('similar_notes')") == [("ok",)]

    def assert_stale(self):
        with pytest.raises(SqlError, match=r"out of step.*VALUES \('rebuild'\)"):
            self.query("SELECT * FROM similar_notes('any text')")


def score(a, b):
    return oracle.jaccard(oracle.shingles(a), oracle.shingles(b))


def assert_finds(answers, rows, queries=QUERIES):
    """Answers are ids and similarities, best first. Only a row near the threshold may be missed."""
    assert any(answers)
    for query, found in zip(queries, answers, strict=True):
        scores = {id: score(query, text) for id, text in rows}
        expected = {id: s for id, s in scores.items() if s >= (0.5 if id in dict(found) else 0.6)}
        assert dict(found) == pytest.approx(expected)
        assert found == sorted(found, key=lambda hit: -hit[1])


def close_pairs(rows, threshold):
    sets = [(id, oracle.shingles(text)) for id, text in sorted(rows)]
    return {(a, b) for (a, x), (b, y) in combinations(sets, 2) if oracle.jaccard(x, y) >= threshold}
