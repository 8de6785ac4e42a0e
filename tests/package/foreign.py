"""Cross-builds, with what they need fetched from Debian into build/. The system is not changed."""

import re
from pathlib import Path

from host import ROOT
from installed import cached, pip, run

AARCH64 = "aarch64-linux-gnu"
WINDOWS = "x86_64-w64-mingw32"


def require(*needs):
    run("sh", ROOT / "ext/make/require.sh", *needs)


def private_apt(folder, *settings):
    """An apt-get that keeps its lists and downloads in `folder`, and has nothing installed."""
    for name in "lists/partial", "archives/partial":
        (folder / name).mkdir(parents=True)
    (folder / "status").touch()
    settings += (
        f"Dir::State::Lists={folder}/lists",
        f"Dir::State::Status={folder}/status",
        f"Dir::Cache={folder}",
        "Acquire::Languages=none",
        "APT::Sandbox::User=root",
    )
    command = ["apt-get", "-qq", *(f"-o{setting}" for setting in settings)]
    run(*command, "update")
    return command


def debian_sources(folder, kind):
    """Settings that narrow apt to Debian's own archives, as `deb` or `deb-src`."""
    listed = Path("/etc/apt/sources.list.d/debian.sources").read_text()
    (folder / "own.sources").write_text(re.sub(r"(?m)^Types:.*", f"Types: {kind}", listed))
    return "Dir::Etc::SourceList=/dev/null", f"Dir::Etc::SourceParts={folder}"


def utf8proc_source():
    def fetch(folder):
        apt = private_apt(folder, *debian_sources(folder, "deb-src"))
        run(*apt, "source", "--download-only", "utf8proc", cwd=folder)
        (archive,) = folder.glob("utf8proc_*.orig.tar.*z")
        (folder / "source").mkdir()
        run("tar", "-xf", archive, "--strip-components=1", "-C", folder / "source")

    return cached("utf8proc", "source", fetch) / "source"


def arm_system():
    """A root folder with Debian's arm64 Python and SQLite, and pytest and numpy under site/."""
    packages = "python3", "sqlite3", "libstdc++6"

    def fetch(folder):
        arm = "APT::Architecture=arm64", "APT::Architectures=arm64"
        apt = private_apt(folder, *debian_sources(folder, "deb"), *arm)
        run(*apt, "install", "--download-only", "--no-install-recommends", *packages)
        for package in folder.glob("archives/*.deb"):
            run("dpkg-deb", "--extract", package, folder / "root")
        platforms = [f"--platform=manylinux{name}_aarch64" for name in ("2014", "_2_28")]
        site = folder / "root/site"
        pip("install", *platforms, "--only-binary=:all:", "--target", site, "pytest", "numpy")

    return cached("arm64", " ".join(packages), fetch) / "root"


def cross_build(target):
    """Builds the extension as docs/install.md says to, and returns the folder that holds it."""

    def link_headers(folder):  # the rest of /usr/include is for this machine only
        for name in "sqlite3.h", "sqlite3ext.h", "xxhash.h":
            (folder / name).symlink_to(Path("/usr/include", name))

    require(f"{target}-gcc:gcc-{'mingw-w64-x86-64' if target == WINDOWS else target}")
    if target == AARCH64:
        require(f"/usr/{target}/include/stdio.h:libc6-dev-arm64-cross")
    build = ROOT / "build" / target
    run(
        *("make", "-s", f"BUILD={build}", f"CC={target}-gcc", "CFLAGS=-O3 -Werror"),
        f"CPPFLAGS=-I{cached('headers', 'portable', link_headers)}",
        f"UTF8PROC_SOURCE={utf8proc_source()}",
        cwd=ROOT,
    )
    return build
