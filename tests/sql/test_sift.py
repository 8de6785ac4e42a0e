"""Recall on SIFT descriptors. Set LSH_SIFT_DIR to a folder in the format of the TEXMEX corpus,
with one *base.fvecs or *base.bvecs file and one *query.fvecs or *query.bvecs file. With -s, pytest
shows the recalls.
"""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from sql.points import FAMILIES, Truth, assert_recall, build

FOLDER = os.environ.get("LSH_SIFT_DIR")
pytestmark = pytest.mark.skipif(not FOLDER, reason="LSH_SIFT_DIR is not set")


def read_vectors(role, most):
    """Each record is an int32 length, then that many float32 or bytes."""
    (path,) = Path(FOLDER).glob(f"*{role}.[fb]vecs")
    dims = int(np.fromfile(path, dtype="<i4", count=1)[0])
    record = [("dims", "<i4"), ("values", "<f4" if path.suffix == ".fvecs" else "u1", dims)]
    return np.fromfile(path, dtype=record, count=most)["values"].astype("<f4")


@cache
def case(metric):
    rows = read_vectors("base", 100000)
    return rows, Truth(metric, rows, read_vectors("query", 100))


@pytest.mark.parametrize(("metric", "kind"), FAMILIES)
def test_recall_on_sift(db, metric, kind):
    rows, truth = case(metric)
    build(db, rows, f"metric={metric}, hash={kind}")
    for recall in (0.8, 0.95, 0.99):
        for name, measure in (("k = 10", truth.by_count), ("radius", truth.by_radius)):
            found, wanted = measure(db, recall)
            print(f"{metric} {kind}, {name}, recall = {recall}: {found / wanted:.3f}")
            assert_recall(found, wanted, recall)
