"""The tasks that both jobs share: sign the rows, find the buckets, fetch the candidates.

A bucket is known by its band and its leader, which is its lowest node.
"""

from __future__ import annotations

import json
from hashlib import blake2b
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._recipe import Recipe
from ._shards import Integers, Slice, open_shard, parse_integers, require_row_count, rowids_of

NO_BUCKET = -1
BINARY = pd.api.types.pandas_dtype("large_binary[pyarrow]")
NO_NODES = np.empty(0, np.int64)


def empty_frame(**dtypes: Any) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in dtypes.items()})


KEYS = empty_frame(key="int64", node="int64")
KEYS_WITH_DIGESTS = KEYS.assign(digest=NO_NODES)
MEMBERS = empty_frame(node="int64", leader="int64", band="int16")
CANDIDATES = empty_frame(
    destination="int64", node="int64", id="int64", value=BINARY, kind="int8", leaders=BINARY
)


def starts_of_runs(*columns: Integers) -> NDArray[np.bool_]:
    """Marks each row of sorted columns that differs from the row before it."""
    starts = np.zeros(len(columns[0]), bool)
    starts[:1] = True
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return starts


def _in_company(starts: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return ~(starts & np.roll(starts, -1))


def _first_of_run(starts: NDArray[np.bool_], column: Integers) -> Integers:
    return column[starts].take(np.cumsum(starts) - 1)


def _band_mask(recipe: Recipe) -> int:
    """The low bits of a shuffled key hold its band."""
    return (1 << recipe.bands.bit_length()) - 1


def _originals(keys: Integers, digests: Integers, nodes: Integers) -> Integers:
    """For each node, the lowest one with the same key and the same value."""
    order = np.lexsort((nodes, digests, keys))
    originals = np.empty_like(nodes)
    originals[order] = _first_of_run(starts_of_runs(keys[order], digests[order]), nodes[order])
    return originals


def sign_slice(piece: Slice, *, recipe: Recipe, salt: bytes) -> tuple[pd.DataFrame, Integers]:
    """The slice's keys. With a salt, copies get no keys, and are linked to their original."""
    positions, key_lists, digests = [], [], bytearray()
    salted = blake2b(digest_size=8, salt=salt)
    position = -1
    with open_shard(piece.shard) as reader:
        rows = reader.db.execute(
            "SELECT (SELECT group_concat(key) FROM "
            f"lsh_bands(minhash_sig({reader.column}, ?), ?, ?)), {reader.value} "
            f"FROM {reader.table} WHERE {reader.rowid} BETWEEN ? AND ? ORDER BY {reader.rowid}",
            (recipe.signing_options, recipe.bands, recipe.rows)
            + (piece.first_rowid, piece.last_rowid),
        )
        for position, (key_list, value, _) in enumerate(rows):
            if key_list is None:  # an empty set matches nothing
                continue
            positions.append(position)
            key_lists.append(key_list)
            if salt:
                digest = salted.copy()
                digest.update(value)
                digests += digest.digest()
    require_row_count(piece, piece.row_count, position + 1)
    nodes = np.array(positions, np.int64) + piece.first_node
    keys = parse_integers(key_lists).reshape(-1, recipe.bands)
    keys = keys & ~_band_mask(recipe) | np.arange(recipe.bands)
    columns, links = {"node": nodes}, np.stack([NO_NODES, NO_NODES])
    if salt:
        columns["digest"] = np.frombuffer(digests, np.int64)
        originals = _originals(keys[:, 0], columns["digest"], nodes)
        kept = originals == nodes
        links = np.stack([nodes[~kept], originals[~kept]])
        keys, columns = keys[kept], {name: column[kept] for name, column in columns.items()}
    repeated = {name: column.repeat(recipe.bands) for name, column in columns.items()}
    return pd.DataFrame({"key": keys.ravel(), **repeated}, copy=False), links


def find_buckets(frame: pd.DataFrame, *, recipe: Recipe) -> tuple[pd.DataFrame, Integers]:
    """The members of buckets with several, and the links of copies to originals in other slices."""
    frame = frame[_in_company(starts_of_runs(frame.index.to_numpy()))]
    keys, nodes = frame.index.to_numpy(), frame["node"].to_numpy()
    links = np.stack([NO_NODES, NO_NODES])
    if "digest" in frame:
        # Copies share every bucket, so all bands choose the same original.
        originals = _originals(keys, frame["digest"].to_numpy(), nodes)
        kept = originals == nodes
        linked = ~kept & (keys & _band_mask(recipe) == 0)
        links = np.stack([nodes[linked], originals[linked]])
        keys, nodes = keys[kept], nodes[kept]
    order = np.lexsort((nodes, keys))
    keys, nodes = keys[order], nodes[order]
    starts = starts_of_runs(keys)
    bands = (keys & _band_mask(recipe)).astype(np.int16)
    members = pd.DataFrame({"node": nodes, "leader": _first_of_run(starts, nodes), "band": bands})
    return members[_in_company(starts)].reset_index(drop=True), links


def weigh_candidates(members: pd.DataFrame, piece: Slice, *, recipe: Recipe) -> int:
    """About how many bytes `fetch_candidates` gives, if no two leaders share a destination."""
    trips = len(members.reset_index().drop_duplicates(["node", "leader"]))
    return trips * (piece.value_bytes // piece.row_count + 8 * recipe.bands + 48)


def destinations_of(leaders: Integers, count: int) -> Integers:
    return (pd.util.hash_array(leaders) % np.uint64(count)).astype(np.int64)


def fetch_candidates(
    members: pd.DataFrame, piece: Slice, share: range, *, recipe: Recipe, destinations: int
) -> pd.DataFrame:
    """Each value of a share of the members, once for each partition that verifies it.

    It takes along its leader in every band, which tells the first bucket that two rows share.
    """
    nodes, rows = np.unique(members.index.to_numpy(), return_inverse=True)
    nodes = nodes[share.start :: share.step]
    in_share = rows % share.step == share.start
    members, rows = members[in_share], rows[in_share] // share.step
    leaders = np.full((len(nodes), recipe.bands), NO_BUCKET, np.int64)
    leaders[rows, members["band"].to_numpy()] = members["leader"].to_numpy()
    rowids = rowids_of(piece, nodes)
    with open_shard(piece.shard) as reader:
        values = reader.db.execute(
            f"SELECT {reader.value} FROM {reader.table} "
            f"WHERE {reader.rowid} IN (SELECT value FROM json_each(?)) ORDER BY {reader.rowid}",
            (json.dumps(rowids.tolist()),),
        ).fetchall()
    require_row_count(piece, len(nodes), len(values))
    candidates = pd.DataFrame(
        {
            "node": nodes,
            "id": rowids,
            "value": pd.Series([value for value, _ in values], dtype=BINARY),
            "kind": np.array([kind for _, kind in values], np.int8),
            "leaders": pd.Series([row.tobytes() for row in leaders], dtype=BINARY),
        }
    )
    wanted_at = destinations_of(members["leader"].to_numpy(), destinations)
    rows, wanted_at = np.divmod(np.unique(rows * destinations + wanted_at), destinations)
    trips = candidates.take(rows).reset_index(drop=True)
    trips.insert(0, "destination", wanted_at)
    return trips
