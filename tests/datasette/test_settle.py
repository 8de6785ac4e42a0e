"""The installed module that applies decisions, against rules stated pair by pair."""

import random
import runpy
from itertools import combinations
from types import SimpleNamespace

import installed
import pytest


@pytest.fixture(scope="module")
def module():
    path = installed.site() / "sqlite_lsh/datasette/review/settle.py"
    return SimpleNamespace(**runpy.run_path(path))


def random_verdicts(generator, rows):
    chosen = generator.sample(rows, generator.randint(2, 4))
    kind = generator.choice(["same", "distinct", "removed"])
    if kind == "removed":
        return ((chosen[0], "removed"), *((row, "remaining") for row in chosen[1:]))
    return tuple((row, kind) for row in chosen)


def pairs_said(verdicts):
    """True for each pair that is said to be the same, and False for each that is said not to be."""
    for (a, first), (b, second) in combinations(verdicts, 2):
        if (first, second) != ("remaining", "remaining"):
            yield a, b, first == "same"


def flood(rows, links):
    labels = {row: row for row in rows}
    for a, b in links:
        old, new = labels[a], labels[b]
        labels = {row: new if label == old else label for row, label in labels.items()}
    return labels


def test_decisions_that_agree_all_hold_and_otherwise_the_newest_does(module):
    generator, agreeing = random.Random(6), 0
    for _ in range(1500):
        rows = list(range(9))
        clusters = [rows[:5], rows[5:8]]
        said = [random_verdicts(generator, rows) for _ in range(generator.randint(1, 4))]
        decisions = [module.Decision(-place, verdicts) for place, verdicts in enumerate(said)]
        links = [generator.sample(list(combinations(each, 2)), 3) for each in clusters]
        parts = module.settle(rows, clusters, decisions, links.__getitem__).parts

        pairs = [pair for verdicts in said for pair in pairs_said(verdicts)]
        accepted = [(a, b) for a, b, is_same in pairs if is_same]
        same = flood(rows, accepted)
        agree = all(is_same or same[a] != same[b] for a, b, is_same in pairs)
        agreeing += agree
        for a, b, is_same in pairs if agree else pairs_said(said[0]):
            assert (parts[a] == parts[b]) == is_same, said
        reach = flood(rows, accepted + [(each[0], row) for each in clusters for row in each])
        for a, b in combinations(rows, 2):
            assert parts[a] != parts[b] or reach[a] == reach[b], said
        rejected = {row for a, b, is_same in pairs if not is_same for row in (a, b)}
        for cluster in clusters:
            if not {reach[row] for row in cluster} & {reach[row] for row in rejected}:
                assert len({parts[row] for row in cluster}) == 1, said
    assert 300 < agreeing < 1400


def test_a_huge_cluster_that_is_accepted_and_then_rejected_takes_linear_work(module, monkeypatch):
    rows, joins, join = list(range(2000)), [], module.Sets.join
    monkeypatch.setattr(module.Sets, "join", lambda *given: joins.append(1) or join(*given))
    said = [tuple((row, verdict) for row in rows) for verdict in ("distinct", "same")]
    decisions = [module.Decision(-place, verdicts) for place, verdicts in enumerate(said)]
    settled = module.settle(rows, [rows], decisions, lambda _: [])
    assert (settled.state, len({*settled.parts.values()})) == ("rejected", len(rows))
    assert len(joins) <= module.MOST_TRIES * len(rows)
