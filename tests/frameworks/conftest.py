import shutil
import sys

import installed
import pytest


@pytest.fixture(scope="session")
def limited_python():
    """A Python without enable_load_extension, which can use this one's packages."""
    other = shutil.which("python3")
    probe = f"""import sqlite3, sys
assert sys.version_info[:2] == {sys.version_info[:2]}
assert not hasattr(sqlite3.Connection, "enable_load_extension")"""
    if installed.run(other, "-c", probe, check=False).returncode:
        pytest.skip("the python3 on PATH can load extensions, or is of another version")
    return other
