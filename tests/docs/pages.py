"""The manual's pages, and the code blocks in them."""

import re
from typing import NamedTuple

from host import ROOT

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    text: str


def source(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    return [Block(*found) for found in FENCED.findall(source(page))]


def prose(page):
    return FENCED.sub("", source(page))
