"""The llm tool, without the extension, and with embedding models that need no download."""

import json
import os
import sys
from contextlib import closing

import installed
import pytest
from frameworks.project import Project

MODELS = """
import json, random, sys, llm, sqlite_utils
from click.testing import CliRunner
from llm.cli import cli
from llm.plugins import pm

class Model(llm.EmbeddingModel):
    def __init__(self, dims):
        self.model_id, self.dims = f"random-{dims}", dims

    def embed_batch(self, texts):
        return ([rng.gauss(0, 1) for _ in range(self.dims)] for rng in map(random.Random, texts))

class Plugin:
    @llm.hookimpl
    def register_embedding_models(self, register):
        for dims in (192, 384, 768): register(Model(dims))

pm.register(Plugin())

def run(*arguments, **options):
    done = CliRunner().invoke(cli, [*arguments, "-d", "notes.db"], **options)
    assert done.exit_code == 0, (done.output, done.exception)
    return done.output

def embed(collection, dims, ids, edition=1):
    rows = json.dumps([{"id": f"item-{id}", "text": f"{collection} {id} {edition}"} for id in ids])
    run("embed-multi", collection, "-", "--format", "json", "-m", f"random-{dims}", input=rows)
"""
FIRST = "embed('long', 768, range(20)); embed('notes', 384, range(120))"
LATER = """
embed("short", 192, range(20))
embed("gone", 384, range(20))
embed("other", 384, range(40))
embed("notes", 384, range(100, 150), edition=2)
run("collections", "delete", "gone")
run("embed", "notes", "item-3", "-c", "a new text")
asked = [("notes", "item-3"), ("notes", "item-110"), ("notes", "item-149"), ("other", "item-3")]
print(json.dumps([(*item, run("similar", *item).splitlines()) for item in asked]))
"""


def test_collections_of_several_lengths_written_without_the_extension(tmp_path):
    installed.activate()
    import sqlite_lsh

    def llm(code):
        variables = {**os.environ, "LLM_USER_PATH": str(tmp_path), "PYTHONPATH": ""}
        return installed.run(
            sys.executable, "-c", MODELS + code, cwd=tmp_path, env=variables
        ).stdout

    def assert_agrees_with_llm():
        """`llm similar` compares every row."""
        for collection, id, lines in answers:
            found = db.execute(project.recipe("similar.sql"), {"collection": collection, "id": id})
            expected = [
                (hit["id"], pytest.approx(hit["score"], abs=1e-6)) for hit in map(json.loads, lines)
            ]
            assert found.fetchall() == expected and len(expected) == 10

    project = Project(tmp_path)
    llm(FIRST)
    with closing(sqlite_lsh.connect(tmp_path / "notes.db")) as db:
        db.execute(project.recipe("index.sql"))
        answers = json.loads(llm(LATER))
        assert_agrees_with_llm()
        assert sqlite_lsh.repair(db) == []
        project.run("sqlite-utils", "transform", "notes.db", "embeddings")  # as its migrations do
        assert sqlite_lsh.repair(db) == ["similar_384"]
        assert_agrees_with_llm()
