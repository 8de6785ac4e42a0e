"""Compiles the extension with make and puts it in the wheel."""

from __future__ import annotations

import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

BINARY = "lsh" + {"darwin": ".dylib", "win32": ".dll"}.get(sys.platform, ".so")


def platform_tag() -> str:
    """Describes the binary, which on macOS may be narrower than the Python that builds it."""
    name = sysconfig.get_platform()
    if sys.platform == "darwin":
        oldest = os.environ.get("MACOSX_DEPLOYMENT_TARGET") or platform.mac_ver()[0]
        major, minor, *_ = [*map(int, oldest.split(".")), 0]
        name = f"macosx-{major}.{minor if major < 11 else 0}-{platform.machine()}"
    return name.replace("-", "_").replace(".", "_")


def compile_extension(root: str) -> Path:
    if not shutil.which("make"):
        sys.exit("sqlite-lsh is compiled with GNU make: install the package 'make' and try again")
    build = os.environ.get("LSH_BUILD", "build")
    command = ["make", "-s", f"-j{os.cpu_count() or 1}", f"BUILD={build}", "extension"]
    if subprocess.run(command, cwd=root, check=False).returncode:
        sys.exit("sqlite-lsh could not be compiled: the lines above say why")
    return Path(root, build, BINARY)


class CompileHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        binary = compile_extension(self.root)
        # The binary uses nothing of Python's, so one wheel serves every Python 3.
        build_data["tag"] = f"py3-none-{platform_tag()}"
        build_data["pure_python"] = False
        if version == "editable":
            shutil.copy(binary, Path(self.root, "ext", "python", "sqlite_lsh"))
        else:
            build_data["force_include"][str(binary)] = f"sqlite_lsh/{BINARY}"
