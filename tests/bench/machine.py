"""What the figures were measured on."""

import os
import re
from importlib.metadata import version
from pathlib import Path

from report import Report, connect, info

PEERS = "datasketch rensa FastSketchLSH gaoya sqlite-vec sqliteai-vector vectorlite-py faiss-cpu"
PEERS += " apsw hnswlib rabitqlib scikit-learn rapidfuzz splink sp_matmul_rs"

db = connect()
db.execute("CREATE VIRTUAL TABLE t USING lsh(body)")
ours, sqlite = db.execute("SELECT lsh_version(), sqlite_version()").fetchone()
cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
Report("machine").line(
    f"{cpu[1] if cpu else 'An unnamed CPU'}, {os.cpu_count()} cores, {info(db, 'simd')} kernels. "
    f"sqlite-lsh {ours} on SQLite {sqlite}; "
    + ", ".join(f"{peer} {version(peer)}" for peer in PEERS.split())
    + "."
)
