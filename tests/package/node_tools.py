"""better-sqlite3 and TypeScript, installed once under build/."""

import os
import shutil
from pathlib import Path

from host import ROOT
from installed import cached, locked, run


def npm(*arguments, cwd, check=True, **variables):
    quiet = "--no-audit", "--no-fund", "--no-update-notifier"
    return run("npm", *arguments, *quiet, cwd=cwd, check=check, env={**os.environ, **variables})


def node_modules():
    with locked("node"):
        run("make", "-s", "BUILD=build", "build/node/ready", cwd=ROOT)
    return ROOT / "build/node/node_modules"


def better_sqlite3():
    """The package's folder, compiled without optimisation against this Node's own headers."""
    modules = node_modules()

    def compile_driver(_):
        run("sh", ROOT / "ext/make/require.sh", "g++")
        prefix = Path(shutil.which("node")).resolve().parent.parent
        local = {"npm_config_nodedir": str(prefix)} if (prefix / "include/node").exists() else {}
        flags = {"CFLAGS": "-O0 -w", "CXXFLAGS": "-O0 -w", "LDFLAGS": "-fno-lto"}
        package = modules / "better-sqlite3"
        npm("run", "build-release", cwd=package, **local, **flags)

    key = f"{run('node', '--version').stdout} {(modules.parent / 'ready').stat().st_mtime_ns}"
    cached("better-sqlite3", key, compile_driver)
    return modules / "better-sqlite3"
