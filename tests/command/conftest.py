import csv
import io
import signal
from types import SimpleNamespace

import installed
import pytest

installed.activate()


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs the installed command inside this process, in an empty folder."""
    from sqlite_lsh.__main__ import main

    monkeypatch.chdir(tmp_path)
    handlers = {n: signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}

    def run(*arguments, status=0):
        try:
            ended = main(list(map(str, arguments)))
        except SystemExit as exit:
            ended = exit.code
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        out, err = capsys.readouterr()
        assert ended == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def clustered(command, tmp_path):
    """The rows that `duplicates` writes for a file, which is made first if `content` is given."""

    def run(name, content=None, *flags):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        finished = command("duplicates", name, "--quiet", "--out", "-", *flags)
        run.notes = finished.err
        return list(csv.reader(io.StringIO(finished.out, newline="")))

    return run


@pytest.fixture
def refusal(command, tmp_path):
    """The message with which `duplicates` refuses a file."""

    def run(name, content=None, *flags):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        message = command("duplicates", name, "--out", "refused.csv", *flags, status=1).err
        assert not [*tmp_path.glob("refused.csv"), *tmp_path.glob(".*")]
        return message

    return run
