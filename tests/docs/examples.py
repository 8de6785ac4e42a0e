"""Runs a page's examples in order, in one folder, and gives what each shows and what it printed.

sql      In one sqlite3 shell that has docs/sample.sql. Comments right after a statement are all
         that it prints: its rows, `(no rows)` or `Error: ...`. A remark goes before a statement, at
         the top of the block or after an empty line.
console  Each `$` line in sh, with what it prints below it.
python   As one script. The comment after a print() is what it prints.

In what is shown, `...` stands for any text.
"""

import os
import re
import sqlite3
import subprocess
import sys
from typing import NamedTuple

import installed

SHELL = "sqlite3 -cmd '.load build/lsh' -cmd '.read docs/sample.sql'"


class Example(NamedTuple):
    code: str
    shown: str
    printed: str

    def is_right(self):
        pattern = ".*".join(map(re.escape, self.shown.strip().split("...")))
        return bool(re.fullmatch(pattern, self.printed.strip(), re.DOTALL))


def output(command, folder, script=""):
    """Standard output and error together. An exit status that no message explains is added."""
    path = os.pathsep.join([str(installed.site() / "bin"), os.environ["PATH"]])
    finished = subprocess.run(
        command,
        shell=isinstance(command, str),
        input=script,
        cwd=folder,
        env=installed.environment(PATH=path, HOME=str(folder)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        check=False,
    )
    unexplained = finished.returncode and "error" not in finished.stdout.lower()
    return finished.stdout + (f"exit status {finished.returncode}" if unexplained else "")


def statements(block):
    """Each statement, with the lines that it is shown to print."""
    found, pending, shown = [], "", []
    for line in block.splitlines():
        if not line:
            shown = []
        elif line.startswith("--"):
            shown.append(line[3:])
        else:
            code, _, comment = line.partition("  -- ")
            pending += f"{code}\n"
            if sqlite3.complete_statement(pending):
                shown = [comment] if comment else []
                found.append((pending, shown))
                pending = ""
    assert not pending, f"no semicolon ends {pending}"
    return found


def run_sql(blocks, folder):
    steps = [step for block in blocks for step in statements(block)]
    script = ".nullvalue NULL\n" + "".join(f"{code}.print @@\n" for code, _ in steps)
    printed = output(SHELL, folder, script)
    printed = re.sub(r"(?:Parse|Runtime) error near line \d+:", "Error:", printed)
    *answers, rest = printed.split("@@\n")
    assert not rest
    for (code, shown), answer in zip(steps, answers, strict=True):
        yield Example(code, "" if shown == ["(no rows)"] else "\n".join(shown), answer)


def run_console(blocks, folder):
    for block in blocks:
        before, *steps = re.split(r"^\$ ", block, flags=re.MULTILINE)
        assert not before
        for step in steps:
            code, _, shown = step.partition("\n")
            yield Example(code, shown, output(code, folder))


def run_python(blocks, folder):
    script = "".join(blocks)
    shown = "\n".join(re.findall(r"^print\(.*\)  # (.*)", script, re.MULTILINE))
    yield Example(script, shown, output([sys.executable, "-"], folder, script))


RUNNERS = {"sql": run_sql, "console": run_console, "python": run_python}
