"""Includes run one way: down the folders that docs/architecture.md lists, and never in a circle."""

import re
from graphlib import CycleError, TopologicalSorter

import pytest
from host import ROOT

EXT = ROOT / "ext"
INCLUDES = {
    path.relative_to(EXT).as_posix(): re.findall(r'^\s*#\s*include "(.*)"', path.read_text(), re.M)
    for path in EXT.glob("*/*.[ch]")
}
PAGE = (ROOT / "docs" / "architecture.md").read_text()
FOLDERS = re.findall(r"^\| `(\w+)/` \|", PAGE, re.M)
LAYOUTS = re.findall(r"^\| `(\w+)/` \| a layout", PAGE, re.M)


def folder_of(name):
    return name.split("/")[0]


def edges():
    return [
        (name, header) for name, headers in INCLUDES.items() for header in headers if "/" in header
    ]


def test_the_page_lists_every_folder():
    assert sorted(FOLDERS) == sorted(set(map(folder_of, INCLUDES)))


def test_no_file_includes_a_folder_above_its_own():
    depth = {folder: number for number, folder in enumerate(FOLDERS)}
    assert [(a, b) for a, b in edges() if depth[folder_of(b)] < depth[folder_of(a)]] == []


def test_layouts_are_reached_only_through_their_interface():
    assert LAYOUTS
    crossing = [(a, b) for a, b in edges() if folder_of(a) != folder_of(b)]
    assert [(a, b) for a, b in crossing if folder_of(b) in LAYOUTS] == []
    users = {folder_of(a) for a, b in edges() if b == "family/probes.h"}
    assert users == {"family", "bands"}


def test_sqlite_is_only_an_allocator_below_host():
    below = FOLDERS[FOLDERS.index("host") + 1 : FOLDERS.index("base")]
    assert [a for a, b in edges() if folder_of(a) in below and b == "base/sqlite.h"] == []


def test_no_modules_include_each_other():
    """A module is a .c file and the header of its name."""
    uses = {}
    for name, header in edges():
        if name[:-2] != header[:-2]:
            uses.setdefault(name[:-2], set()).add(header[:-2])
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        pytest.fail(f"these include each other: {error.args[1]}")


def test_the_page_names_only_what_exists():
    for path in re.findall(r"`(\w+/\w+\.(?:[ch]|mk))`", PAGE):
        assert (EXT / path).exists(), path
    for name, path in re.findall(r"`(\w+)` in\s`(\w+/\w+\.(?:[ch]|mk))`", PAGE):
        assert re.search(rf"\b{name}\b", (EXT / path).read_text()), (name, path)
