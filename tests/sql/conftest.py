from contextlib import ExitStack, closing

import pytest
from host import Database


@pytest.fixture
def path(tmp_path):
    return tmp_path / "test.db"


@pytest.fixture
def connect(path):
    """Opens one more connection, to `path` unless told otherwise."""
    with ExitStack() as stack:

        def opened(where=path, **options):
            db = stack.enter_context(closing(Database(where, **options)))
            db.run("PRAGMA synchronous = OFF")
            return db

        yield opened
