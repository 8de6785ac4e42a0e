"""The static library, the amalgamation and `make install`."""

import re
import shutil

import pytest
from host import EXTENSION, ROOT
from installed import run
from package.parity import Host, assert_same_as_native, compile_host

LIBRARIES = "-lsqlite3", "-lutf8proc", "-lm", "-pthread"


def exported(path, *options):
    listed = run("nm", "--extern-only", "--defined-only", "--format=just-symbols", *options, path)
    return listed.stdout.split()


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("static")
    made = run("make", "static", "amalgamation", f"BUILD={folder}", "CFLAGS=-O0", cwd=ROOT)
    (folder / "log").write_text(made.stderr)
    return folder


def test_it_compiles_without_a_warning(built):
    """In one file, this also finds functions that nothing calls."""
    assert not re.findall(r"lsh\.c.*warning.*", (built / "log").read_text())


def test_only_the_entry_point_is_visible(built):
    assert exported(built / "liblsh.a") == ["sqlite3_lsh_init"]
    assert exported(EXTENSION, "--dynamic") == ["sqlite3_lsh_init"]


def test_example(built, tmp_path):
    source = shutil.copy(ROOT / "docs/example.c", tmp_path)
    run(
        "cc", "-Wall", "-Werror", f"-I{built}", source, built / "liblsh.a", *LIBRARIES, cwd=tmp_path
    )

    def jaccard(*texts):
        a, b = ({text.lower()[i : i + 5] for i in range(len(text) - 4)} for text in texts)
        return len(a & b) / len(a | b)

    query = "the quick brown fox jumped"
    titles = "The quick brown fox jumps", "A quick brown fox jumped"
    expected = [f"{jaccard(query, title):.2f} {title}" for title in titles]
    assert run(tmp_path / "a.out", query).stdout.splitlines() == expected


def test_the_static_library_gives_the_same_bits(built, tmp_path):
    program = compile_host(tmp_path, "-DLINKED", built / "liblsh.a", *LIBRARIES)
    assert_same_as_native(Host([program]), tmp_path)


# In their default modes, both compilers fuse multiply-adds wherever the CPU has them.
@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_the_amalgamation_stands_alone_and_gives_the_same_bits(built, tmp_path, compiler):
    run("sh", ROOT / "ext/make/require.sh", compiler)
    shutil.copy(built / "lsh.c", tmp_path)
    flags = "-O2", "-march=native", "-fPIC", "-shared"
    run(compiler, *flags, "lsh.c", *LIBRARIES[1:], "-o", "lsh.so", cwd=tmp_path)
    assert exported(tmp_path / "lsh.so", "--dynamic") == ["sqlite3_lsh_init"]
    assert_same_as_native(
        Host([compile_host(tmp_path, "-lsqlite3")], tmp_path / "lsh.so"), tmp_path
    )


def test_the_amalgamation_refuses_fast_math(built):
    finished = run("cc", "-ffast-math", "-E", built / "lsh.c", check=False)
    assert "must be compiled without -ffast-math" in finished.stderr


def test_install(tmp_path):
    stage = tmp_path / "a stage"
    run("make", "install", f"DESTDIR={stage}", "PREFIX=/opt/lsh", cwd=ROOT)
    files = sorted(str(path.relative_to(stage)) for path in stage.rglob("*") if path.is_file())
    assert files == ["opt/lsh/include/lsh.h", "opt/lsh/lib/lsh.so"]
    load = f".load '{stage}/opt/lsh/lib/lsh'"
    assert run("sqlite3", ":memory:", load, "SELECT jaccard('abcde', 'abcdef')").stdout == "0.5\n"
