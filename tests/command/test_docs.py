"""The manual's examples print what it shows, and those in each --help can be run."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from host import ROOT
from installed import run
from sqlite_lsh.cli.arguments import parse


def test_the_manual(command):
    Path("sql").mkdir()
    shutil.copy(ROOT / "sql/products.csv", "sql")
    manual = (ROOT / "docs/command.md").read_text(encoding="utf-8")
    examples = re.findall(
        r"^\$ (.*)\n((?:[^$`].*\n)*?)(?=\$|`)", manual.replace("\n\n", "\n \n"), re.MULTILINE
    )
    assert len(examples) == manual.count("\n$ ")
    for line, shown in examples:
        program, *arguments = shlex.split(line)
        if program == "sqlite3":
            run(program, *arguments, cwd=Path.cwd())
            continue
        printed = command(*arguments).out.replace("\r\n", "\n").replace("\n\n", "\n \n")
        assert re.fullmatch(".*".join(map(re.escape, shown.split("...\n"))), printed, re.DOTALL), (
            printed
        )


@pytest.mark.parametrize("name", ["", "duplicates", "link", "index", "search", "repair"])
def test_each_help_shows_an_example(command, name):
    examples = command(*name.split(), "--help").out.split("example:\n")[1].splitlines()
    assert examples
    for example in examples:
        assert parse(shlex.split(example)[1:]).command == (name or "duplicates")
