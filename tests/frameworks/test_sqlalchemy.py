"""A SQLAlchemy project whose revisions are made by Alembic's autogenerate."""

from frameworks.project import Project, assert_finds, every_variant

START = """
import importlib, os, sys, uuid
from alembic import command
from alembic.config import Config
from sqlalchemy import event, select
from sqlalchemy.orm import Session
import database

event.listen(database.engine, "connect", lambda db, _: db.execute("PRAGMA synchronous = OFF"))
sys.dont_write_bytecode = True
config = Config("alembic.ini")

def declare(*columns):
    '''Edits the model as its owner would, and generates a revision.'''
    global Note
    with open("models.py", "w") as file:
        file.write('''
import uuid
from sqlalchemy import *
from sqlalchemy.orm import DeclarativeBase
class Base(DeclarativeBase): pass
class Note(Base):
    __tablename__ = "note"
    ''' + "; ".join(["body = Column(Text)", *columns]))
    sys.modules.pop("models", None)
    importlib.invalidate_caches()
    Note = importlib.import_module("models").Note

def add(texts):
    with Session(database.engine) as session, session.begin():
        session.add_all(Note(body=text) for text in texts)
        session.delete(session.scalars(select(Note).order_by(Note.body)).first())

def search():
    with Session(database.engine) as session:
        hits = [database.similar(session, text) for text in QUERIES]
        rows = session.execute(select(Note.id, Note.body)).all()
    return [[(hit.id, hit.similarity) for hit in found] for found in hits], list(map(tuple, rows))

KEY = "id = Column(String, primary_key=True, default=lambda: uuid.uuid4().hex)"
"""
FIRST_REVISIONS = """
os.rename("migrations", "recipe")
command.init(config, "migrations")
os.replace("recipe/env.py", "migrations/env.py")
declare(KEY, "tag = Column(Text)")
command.revision(config, autogenerate=True, rev_id="first")
command.upgrade(config, "head")
add(TEXTS[:30])
os.replace("recipe/versions/similar_notes.py", "migrations/versions/similar_notes.py")
command.upgrade(config, "head")
add(TEXTS[30:60])
command.check(config)
answer = [search()]
"""
BATCH = """
declare(KEY, "flag = Column(Boolean, nullable=False, server_default='0')")
revision = command.revision(config, autogenerate=True)
assert "batch_alter_table" in open(revision.path).read()
assert "similar_notes_" not in open(revision.path).read()
command.upgrade(config, "head")
add(TEXTS[60:])
command.check(config)
answer.append(search())
"""
RENAME = """
from alembic import op
import sqlalchemy as sa
revision, down_revision = "rename", "similar_notes"

def upgrade():
    with op.batch_alter_table("note") as batch:
        batch.drop_column("tag")
    with op.batch_alter_table("note") as batch:  # a mistake, which the next line mends
        batch.alter_column("body", new_column_name="lost")
    op.alter_column("note", "lost", new_column_name="body")
    op.alter_column("note", "body", new_column_name="text")
    with op.batch_alter_table("note", recreate="always") as batch:
        batch.add_column(sa.Column("tag", sa.Text))
"""


def start(project, then=""):
    project.copy("database.py", "migrations/env.py", "migrations/versions/similar_notes.py")
    project.write("alembic.ini", "[alembic]\nscript_location = migrations")
    for found, rows in project.ask(START + FIRST_REVISIONS + then):
        assert_finds(found, rows)


@every_variant
def test_autogenerate_leaves_the_index_alone_and_a_batch_is_repaired(tmp_path, variant):
    project = Project(tmp_path, variant)
    start(project, BATCH)
    project.assert_healthy()


def test_a_python_that_cannot_load_extensions(tmp_path, limited_python):
    start(Project(tmp_path, "keyed_triggers", limited_python), BATCH)


@every_variant
def test_a_rename_between_batches(tmp_path, variant):
    project = Project(tmp_path, variant)
    write = f"open('migrations/versions/rename.py', 'w').write({RENAME!r})"
    start(project, f"{write}; command.upgrade(config, 'head')")
    project.assert_healthy()
    indexed = project.query("SELECT id, body FROM similar_notes")
    assert sorted(indexed) == project.query("SELECT id, text FROM note ORDER BY id")


def test_an_async_engine_and_what_the_filter_lets_through(tmp_path):
    project = Project(tmp_path)
    answer = project.ask("""
import asyncio
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import Column, MetaData, Table, Text
from sqlalchemy.ext.asyncio import create_async_engine
from sqlite_lsh.alembic import object_filter, repairing
from sqlite_lsh.sqlalchemy import enable

def migrate(connection):
    run = connection.exec_driver_sql
    for sql in [
        "CREATE TABLE note(id TEXT, body TEXT)",
        "CREATE VIRTUAL TABLE old USING lsh(body, content=note, key=id, sync=log)",
        "ALTER TABLE old RENAME TO similar_notes",
        "CREATE VIRTUAL TABLE own USING lsh(body)",
        "CREATE TABLE own_lsh_logs(mine)",
        "CREATE INDEX old_lsh_keyword ON note(body)",
    ]: run(sql)
    with repairing(connection):
        run("DROP TRIGGER old_lsh_insert")
        run("INSERT INTO note VALUES ('a', 'some text')")
    connection.commit()
    metadata = MetaData()
    Table("note", metadata, Column("id", Text), Column("body", Text))
    options = {"include_object": object_filter(connection)}
    changes = compare_metadata(MigrationContext.configure(connection, opts=options), metadata)
    return sorted((change, item.name) for change, item in changes)

async def main():
    engine = create_async_engine("sqlite+aiosqlite:///notes.db")
    enable(engine)
    async with engine.connect() as connection:
        changes = await connection.run_sync(migrate)
    await engine.dispose()
    return changes

answer = asyncio.run(main())""")
    assert answer == [["remove_index", "old_lsh_keyword"], ["remove_table", "own_lsh_logs"]]
    assert project.query("SELECT 1 FROM sqlite_master WHERE name = 'old_lsh_key'")
    assert project.query("SELECT id FROM similar_notes('some text')") == [("a",)]
