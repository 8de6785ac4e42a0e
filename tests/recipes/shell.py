"""Runs the recipes in sql/ as a user would: in the sqlite3 shell, from the repository root."""

import subprocess
from functools import cache

from host import EXTENSION, ROOT

RECIPES = sorted(path.stem for path in (ROOT / "sql").glob("*.sql"))


def run_shell(script):
    """The shell's output for the script, which must run without an error or a warning."""
    shell = subprocess.run(
        ["sqlite3", "-init", "/dev/null", "-bail", "-cmd", f'.load "{EXTENSION}"'],
        input=script,
        cwd=ROOT,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert (shell.returncode, shell.stderr) == (0, ""), shell.stderr
    return shell.stdout


@cache
def run_recipe(name, then=""):
    """What sql/NAME.sql prints. `then` is more input for the same shell."""
    return run_shell((ROOT / "sql" / f"{name}.sql").read_text(encoding="utf-8") + then)


def query_after(name, query):
    """The rows, as lists of text, that the query gives on the tables the recipe leaves behind."""
    output = run_recipe(name, f"\n.print @@\n.mode tabs\n.headers off\n{query};\n")
    return [line.split("\t") for line in output.rpartition("@@\n")[2].splitlines()]
