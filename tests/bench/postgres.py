"""The benchmark's own Postgres server, which listens only on a socket in a temporary folder."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg

SETTINGS = "-c listen_addresses='' -c shared_buffers=1GB -c max_parallel_workers_per_gather=0"


@contextmanager
def postgres():
    """Yields a connection."""
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    tools = Path(installed[-1] if installed else shutil.which("initdb")).parent
    user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
    with TemporaryDirectory() as folder:

        def run(tool, *arguments):
            command = [tools / tool, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, stdout=subprocess.DEVNULL, check=True)

        if user:
            shutil.chown(folder, user)
        run(
            "initdb",
            "--username=bench",
            "--auth=trust",
            "--encoding=UTF8",
            "--no-locale",
            "--no-sync",
        )
        run(
            "pg_ctl", "start", "--wait", "-o", f"-k {folder} {SETTINGS} -c work_mem=64MB -c jit=off"
        )
        try:
            with psycopg.connect(
                host=folder, user="bench", dbname="postgres", autocommit=True
            ) as db:
                yield db
        finally:
            run("pg_ctl", "stop", "--mode=immediate")
