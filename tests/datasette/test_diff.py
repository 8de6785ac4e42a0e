"""The installed diff module, which needs nothing from Datasette."""

import difflib
import random
import runpy
from types import SimpleNamespace

import installed
import pytest


@pytest.fixture(scope="module")
def diff():
    return SimpleNamespace(**runpy.run_path(installed.site() / "sqlite_lsh/datasette/diff.py"))


def assert_gives_both(pieces, old, new):
    assert "".join(text for kind, text in pieces if kind != "removed") == new
    kept = "".join(text for kind, text in pieces if kind != "added")
    assert "".join(kept.split()) == "".join(old.split())


def test_the_pieces_spell_both_texts(diff):
    generator = random.Random(3)
    for _ in range(500):
        old, new = (
            "".join(generator.choices("ab ,\n語é", k=generator.randrange(30))).rstrip()
            for _ in range(2)
        )
        assert_gives_both(diff.diff_words(old, new), old, new)


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("one two three", "one\n  two three\n", []),
        ("The end", "Fwd: The end", [("added", "Fwd:")]),
        ("今日は晴れです", "今日は曇れです", [("removed", "晴"), ("added", "曇")]),
    ],
)
def test_only_changed_words_are_marked(diff, old, new, changes):
    assert [piece for piece in diff.diff_words(old, new) if piece.kind != "same"] == changes


def test_work_is_bounded_where_difflib_is_quadratic(diff, monkeypatch):
    scanned = []
    find = difflib.SequenceMatcher.find_longest_match

    def counting(self, start, end, *rest):
        scanned.append(end - start)
        return find(self, start, end, *rest)

    monkeypatch.setattr(difflib.SequenceMatcher, "find_longest_match", counting)
    old, new = (" ".join(f"w{i} {filler}{i}" for i in range(2000)) for filler in "ab")
    pieces = diff.diff_words(old, new)
    assert 0 < sum(scanned) <= diff.MAX_STEPS
    assert_gives_both(pieces, old, new)
    assert sum(len(text) for _, text in diff.abridge(pieces)) <= diff.MAX_SHOWN + len(diff.GAP.text)
