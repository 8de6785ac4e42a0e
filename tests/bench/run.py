"""Runs the named sections of the benchmark, or all, each in a process of its own.

With --docs, copies the saved tables into docs/benchmarks.md instead.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from host import ROOT
from report import RESULTS

SECTIONS = [
    "text",
    "writes",
    "following",
    "text_peers",
    "names",
    "passages",
    "quality",
    "choices",
    "records",
    "vectors",
    "many_vectors",
    "families",
    "hamming",
    "crowds",
    "growth",
    "kernels",
    "distributed_dedupe",
]
ONE_THREAD = {"OMP_NUM_THREADS": "1", "RAYON_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def update_docs():
    page = ROOT / "docs" / "benchmarks.md"
    text = page.read_text()
    for saved in RESULTS.glob("*.md"):
        block = f"<!-- {saved.stem} -->\n{saved.read_text()}\n<!-- end -->"
        text = re.sub(
            f"<!-- {saved.stem} -->.*?<!-- end -->", lambda _, b=block: b, text, flags=re.S
        )
    page.write_text(text)
    for plot in RESULTS.glob("*.png"):
        shutil.copy(plot, page.parent)


def main(names):
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"no section {', '.join(unknown)}: choose from {', '.join(SECTIONS)}")
    # Settings that pin OpenBLAS to an older CPU would slow the peers.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("OPENBLAS_")}
    for name in ["machine", *(names or SECTIONS)]:
        print(f"\n## {name}", flush=True)
        script = Path(__file__).with_name(f"{name}.py")
        subprocess.run([sys.executable, script], env=environment | ONE_THREAD, check=True)


if __name__ == "__main__":
    update_docs() if sys.argv[1:] == ["--docs"] else main(sys.argv[1:])
