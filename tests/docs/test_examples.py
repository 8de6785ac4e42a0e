"""Every code block of the manual is run here, or is named below with the test that covers it."""

import re
import shutil

import pytest
from docs.examples import RUNNERS, SHELL, Example, run_sql
from docs.pages import PAGES, blocks, prose
from host import EXTENSION, ROOT
from installed import run

PYTHON, NODE, C = (f"package/test_{name}.py::test_" for name in ("python", "node", "c"))
DASK, DATASETTE = "dedupe/test_dedupe.py::test_", "datasette/test_hosts.py::test_"
FRAMEWORKS = "frameworks/test_"

# For each page, a piece of a block's text and the test that takes that block from the page, or
# takes the same steps. These blocks install, compile, start servers or need a project around them.
ELSEWHERE = {
    "README.md": {
        "make demo": "docs/test_examples.py::test_make_demo",
        'pip install ".[cli]"': PYTHON + "the_command_runs_in_a_new_environment",
        "datasette my.db": DATASETTE + "a_python_that_cannot_load_extensions_behind_a_base_url",
    },
    "docs/command.md": {"$ sqlite": "command/test_docs.py::test_the_manual"},
    "docs/dask.md": {
        "pip install": DASK + "the_command_starts_a_cluster_of_its_own",
        "import clusters, pairs": DASK + "the_functions_start_a_cluster_that_outlives_the_call",
        "dask scheduler": DASK + "the_command_writes_its_output_whole_or_not_at_all",
    },
    "docs/datasette.md": {
        "datasette my.db": DATASETTE + "a_python_that_cannot_load_extensions_behind_a_base_url",
        "plugins:": DATASETTE + "the_owners_limits_hold_and_no_copy_is_left_on_disk",
    },
    "docs/frameworks.md": {
        **dict.fromkeys(
            ["# settings.py", "# notes/migrations/0002_similar_notes.py", "# notes/search.py"],
            FRAMEWORKS + "django.py::test_a_new_field_copies_a_table_of_uuids",
        ),
        **dict.fromkeys(
            ["# database.py", "# migrations/env.py", "# migrations/versions/similar_notes.py"],
            FRAMEWORKS
            + "sqlalchemy.py::test_autogenerate_leaves_the_index_alone_and_a_batch_is_repaired",
        ),
        **dict.fromkeys(
            ["# index.sh", "# search.sh", "# transform.sh", "# rename.sh"],
            FRAMEWORKS + "sqlite_utils.py::test_transform_and_rename_with_a_text_key",
        ),
        "# frames.py": FRAMEWORKS + "pandas.py::test_append_replace_and_delete_rows",
        **dict.fromkeys(
            ["-- index.sql", "-- similar.sql"],
            FRAMEWORKS
            + "llm.py::test_collections_of_several_lengths_written_without_the_extension",
        ),
    },
    "docs/guarantees.md": {
        **dict.fromkeys(
            ["DROP TRIGGER", "DROP INDEX"],
            "sql/test_databases.py::test_the_manuals_way_out_works_without_the_extension",
        ),
    },
    "docs/install.md": {
        'pip install ".[cli]"': PYTHON + "the_command_runs_in_a_new_environment",
        "sudo make install": C + "install",
        "pip wheel": PYTHON + "install_from_source",
        "sqlite-utils memory": PYTHON + "sqlite_utils_finds_the_plugin",
        "$(python -m sqlite_lsh)": PYTHON + "the_printed_path_loads_in_the_shell",
        "npm install": NODE + "git_url",
        "import Database": NODE + "tarball",
        "make static": C + "example",
        "make amalgamation": C + "the_amalgamation_stands_alone_and_gives_the_same_bits",
        "mingw32-gcc": "package/test_platforms.py::test_windows_gives_the_same_bits",
    },
}
# notices.md quotes licences, which are no examples.
MANUAL = [page for page in PAGES if page != "docs/notices.md"]


def blocks_to_run(page):
    return [
        block
        for block in blocks(page)
        if not any(piece in block.text for piece in ELSEWHERE.get(page, {}))
        and block.text != f"{SHELL}\n"  # run_sql starts its shell with this very line
    ]


@pytest.fixture
def clone(tmp_path):
    """As much of a built clone as the examples use."""
    shutil.copytree(ROOT / "sql", tmp_path / "sql")
    for name, target in ("build/lsh.so", EXTENSION), ("docs/sample.sql", ROOT / "docs/sample.sql"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).symlink_to(target)
    return tmp_path


@pytest.mark.parametrize("page", [page for page in MANUAL if blocks_to_run(page)])
def test_examples_print_what_they_show(page, clone):
    found = blocks_to_run(page)
    unrun = [block.text for block in found if block.language not in RUNNERS]
    assert not unrun, "write these as examples.py says, or name their tests in ELSEWHERE"
    wrong = []
    for language, run_blocks in RUNNERS.items():
        if texts := [block.text for block in found if block.language == language]:
            wrong += [example for example in run_blocks(texts, clone) if not example.is_right()]
    assert not wrong, "\n\n".join("{}\nshows:\n{}\nprints:\n{}".format(*one) for one in wrong)


@pytest.mark.parametrize("page", MANUAL)
def test_no_block_escapes_by_its_form(page):
    assert not re.findall(r"```.*|~~~.*|\n\n {4}.*", prose(page)), "use ``` at the start of a line"


@pytest.mark.parametrize("page", ELSEWHERE)
def test_the_named_blocks_and_tests_exist(page):
    for piece, test in ELSEWHERE[page].items():
        count = sum(piece in block.text for block in blocks(page))
        # The command's own test runs every `$` line of its page, so it covers new ones too.
        assert count == 1 or (count and page == "docs/command.md"), piece
        file, name = test.split("::")
        assert f"\ndef {name}(" in (ROOT / "tests" / file).read_text(encoding="utf-8"), test


def test_a_wrong_example_is_caught(clone):
    right = "SELECT 1;  -- 1\nSELECT 1 WHERE 0;\n-- (no rows)\nSELECT x;  -- Error: no such...\n"
    wrong = "SELECT 1;  -- 2\nSELECT 1;\nVALUES (1), (2);  -- 1\nDROP TABLE x;\n"
    assert [*map(Example.is_right, run_sql([right, wrong], clone))] == [True] * 3 + [False] * 4


def test_make_demo():
    assert "Every group of near-duplicates:\ncluster" in run("make", "demo", cwd=ROOT).stdout
