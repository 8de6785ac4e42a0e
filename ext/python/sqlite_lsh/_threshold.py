"""Fits a `tfidf` threshold to how alike a table's unrelated rows are."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import quantiles

CLUSTER_THRESHOLD = 0.6
LINK_THRESHOLD = 0.3
NEIGHBOURS = 50
PROBED_ROWS = 100
_GOLDEN_RATIO = 0.6180339887498949
_STRICTEST = 0.8
_ENOUGH = 30  # rows or links to judge from
_CLEAR_LEAD = 0.15


def spread(count: int, wanted: int = PROBED_ROWS) -> list[int]:
    """Numbers from 1 to `count`, in an order of which every beginning covers the whole range."""
    steps = (step * _GOLDEN_RATIO % 1 for step in range(3 * wanted if count else 0))
    return list(dict.fromkeys(int(step * count) + 1 for step in steps))[:wanted]


def cluster_threshold(neighbours: Sequence[Sequence[float]]) -> float:
    """Takes the similarities of the NEIGHBOURS nearest, best first, for each of some rows.

    A row's tenth nearest is seldom its duplicate. Where even that scores high, as among common
    names, the threshold has to keep its distance. The last stands in where clusters are large.
    """
    full = [scores for scores in neighbours if len(scores) >= NEIGHBOURS]
    if len(full) < _ENOUGH:
        return CLUSTER_THRESHOLD
    strangers = quantiles((min(scores[9], scores[-1] + 0.2) for scores in full), n=4)[0]
    return min(_STRICTEST, max(CLUSTER_THRESHOLD, round((strangers + 0.33) * 20) / 20))


def link_threshold(links: Sequence[tuple[float, float]]) -> float:
    """Takes some links' similarities, each with that of the left row's best other candidate.

    A link made by chance has a rival that is about as good. The threshold rises for as long as
    most of the links that it cuts off are such.
    """
    if len(links) < _ENOUGH:
        return LINK_THRESHOLD

    def gain(threshold: float) -> int:
        cut = [score - rival < _CLEAR_LEAD for score, rival in links if score < threshold]
        return 2 * sum(cut) - len(cut)

    steps = range(round(LINK_THRESHOLD * 20), round(CLUSTER_THRESHOLD * 20) + 1)
    return max((step / 20 for step in steps), key=gain)
