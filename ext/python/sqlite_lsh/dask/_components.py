"""Joins links into clusters, and names their members."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ._buckets import empty_frame
from ._shards import Integers, Slice, rowids_of
from ._verify import PATH

CLUSTERS = empty_frame(path=PATH, id="int64", cluster="int64")


def connect_links(links: Integers) -> tuple[Integers, Integers]:
    """The linked nodes in order, and their clusters, numbered from 1 in order of lowest node."""
    nodes, ends = np.unique(links.ravel(), return_inverse=True)
    a, b = ends.reshape(2, -1)
    roots = np.arange(len(nodes))
    # Each root moves under the lowest root that it is linked to, so rounds are logarithmic.
    while len(a):
        np.minimum.at(roots, np.maximum(a, b), np.minimum(a, b))
        while not np.array_equal(shortened := roots[roots], roots):
            roots = shortened
        a, b = roots[a], roots[b]
        apart = a != b
        a, b = a[apart], b[apart]
    return nodes, np.cumsum(roots == np.arange(len(nodes)), dtype=np.int64)[roots]


def name_members(piece: Slice, nodes: Integers, clusters: Integers) -> pd.DataFrame:
    paths = pd.array([piece.shard.path], PATH).repeat(len(nodes))
    return pd.DataFrame({"path": paths, "id": rowids_of(piece, nodes), "cluster": clusters})
