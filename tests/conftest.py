import pytest
from host import Database


@pytest.fixture
def db():
    """An empty database in memory, with the extension loaded."""
    database = Database()
    yield database
    database.close()
