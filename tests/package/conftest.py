import shutil

import pytest
from host import ROOT
from installed import run


@pytest.fixture(scope="session")
def repository(tmp_path_factory):
    """A git repository of the working tree as it is now, with nothing built."""
    folder = tmp_path_factory.mktemp("source") / "sqlite-lsh"
    listed = run("git", "ls-files", "-z", "-co", "--exclude-standard", cwd=ROOT).stdout
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    git = "git", "-c", "user.name=test", "-c", "user.email=test@localhost"
    for step in ["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]:
        run(*git, *step, cwd=folder)
    return folder


@pytest.fixture
def without_xxhash(tmp_path):
    """Variables under which the compiler cannot include xxhash.h."""
    (tmp_path / "hidden").mkdir()
    (tmp_path / "hidden/xxhash.h").write_text("#include <no-such-header.h>\n")
    return {"CPPFLAGS": f"-I{tmp_path}/hidden"}
