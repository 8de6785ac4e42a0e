"""What happens when a package is missing. The package managers here are stand-ins."""

import os
import shutil

import pytest
from host import ROOT
from installed import run


@pytest.fixture
def tools(tmp_path):
    """A folder for PATH with no compiler and no package manager. `id` says root."""
    folder = tmp_path / "bin"
    folder.mkdir()
    (folder / "env").symlink_to(shutil.which("env"))
    add_command(folder, "id", "echo 0")
    return folder


def add_command(folder, name, body='echo "$@" >> "$0.log"'):
    (folder / name).write_text(f"#!/bin/sh\n{body}\n")
    (folder / name).chmod(0o755)


def require(tools, *needs, **variables):
    script = ROOT / "ext/make/require.sh"
    return run("/bin/sh", script, *needs, env={"PATH": str(tools), **variables}, check=False)


@pytest.mark.parametrize(
    ("manager", "command"),
    [
        ("apt-get", "apt-get install gcc libc6-dev libsqlite3-dev libxxhash-dev libutf8proc-dev"),
        ("dnf", "dnf install gcc sqlite-devel xxhash-devel utf8proc-devel"),
        ("brew", "brew install gcc sqlite xxhash utf8proc"),
        ("other", "equivalent of: apt-get install gcc"),
    ],
)
def test_telling_names_the_packages_and_installs_nothing(tools, manager, command):
    add_command(tools, manager)
    finished = require(tools, "--tell", "build")
    assert finished.returncode == 1
    assert command in finished.stderr
    assert not list(tools.glob("*.log"))


def test_root_installs_only_what_is_missing(tools):
    add_command(tools, "apt-get")
    assert require(tools, "env:coreutils", "/bin/sh:dash").returncode == 0
    assert not list(tools.glob("*.log"))
    assert require(tools, "env:coreutils", "tool:its-package", "/no/file:other").returncode == 0
    installation = (tools / "apt-get.log").read_text().splitlines()[-1]
    assert installation.startswith("install")
    assert installation.endswith(" its-package other")
    assert "coreutils" not in installation


@pytest.mark.parametrize(("name", "body"), [("id", "echo 1000"), ("apt-get", "exit 100")])
def test_whoever_cannot_install_is_told_the_command(tools, name, body):
    add_command(tools, "apt-get")
    add_command(tools, name, body)
    finished = require(tools, "sqlite3")
    assert finished.returncode == 1
    assert finished.stderr.endswith("  sudo apt-get install sqlite3\n")


def test_make_names_the_package_of_a_missing_header(tools, without_xxhash, tmp_path):
    add_command(tools, "apt-get")
    variables = {**without_xxhash, "PATH": f"{tools}:{os.environ['PATH']}"}
    finished = run("make", f"BUILD={tmp_path}/build", cwd=ROOT, env=variables, check=False)
    assert finished.returncode != 0
    assert "sudo apt-get install libxxhash-dev\n" in finished.stderr
    assert not list(tools.glob("*.log"))
