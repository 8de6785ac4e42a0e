"""How scikit-learn, rapidfuzz and splink score the pairs of a labelled set. None sees a label."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import splink
import splink.comparison_library as comparisons
from labelled import Labelled, Rows
from numpy.typing import NDArray
from rapidfuzz import fuzz, process, utils
from sklearn.feature_extraction.text import TfidfVectorizer

Scores = NDArray[np.float64]
LEAST = 0.1  # lower similarities are never listed
BLOCK = 250


class Scored(NamedTuple):
    a: Rows
    b: Rows
    scores: Scores


def score_every_pair(data: Labelled, score: Callable[[slice, slice], Scores]) -> Scored:
    parts, rows = [], len(data.records)
    for start in range(0, data.first_list or rows, BLOCK):
        left, right = slice(start, min(start + BLOCK, data.first_list or rows)), data.first_list
        scores = score(left, slice(right or start, rows))
        i, j = np.nonzero(scores >= LEAST)
        a, b = i + start, j + (right or start)
        kept = (a < b) & data.counts(a, b)
        parts.append((a[kept], b[kept], scores[i[kept], j[kept]]))
    return Scored(*map(np.concatenate, zip(*parts, strict=True)))


def by_scikit_learn(data: Labelled) -> Iterator[Scored]:
    """Words, as by default, and the character trigrams that are usual for names."""
    for options in ({}, {"analyzer": "char_wb", "ngram_range": (3, 3)}):
        rows = TfidfVectorizer(strip_accents="unicode", **options).fit_transform(data.texts())

        def cosines(a: slice, b: slice, rows: Any = rows) -> Any:
            return (rows[a] @ rows[b].T).toarray()

        yield score_every_pair(data, cosines)


def by_rapidfuzz(data: Labelled) -> Iterator[Scored]:
    texts = [utils.default_process(text) for text in data.texts()]
    for scorer in (fuzz.ratio, fuzz.token_sort_ratio, fuzz.token_set_ratio):

        def ratios(a: slice, b: slice, scorer: Any = scorer) -> Any:
            if data.judged is None:
                return process.cdist(texts[a], texts[b], scorer=scorer, score_cutoff=40) / 100
            scores = np.zeros((a.stop - a.start, b.stop - b.start))
            for i, j in zip(*np.divmod(data.judged, len(texts)), strict=True):
                if a.start <= i < a.stop:
                    scores[i - a.start, j - b.start] = scorer(texts[i], texts[j]) / 100
            return scores

        yield score_every_pair(data, ratios)


def by_splink(data: Labelled) -> Scored:
    """As in its tutorial: a comparison for each column, and weights learned by EM."""
    table = data.records.apply(lambda column: column.str.lower()).replace("", None)
    compared = [
        comparisons.DamerauLevenshteinAtThresholds(name, 1)
        if column.dropna().str.isdigit().mean() > 0.9
        else comparisons.JaroWinklerAtThresholds(name, [0.95, 0.88, 0.7])
        for name, column in table.items()
    ]
    settings = splink.SettingsCreator(
        link_type="link_only" if data.first_list else "dedupe_only",
        comparisons=[each.configure(term_frequency_adjustments=True) for each in compared],
        blocking_rules_to_generate_predictions=[splink.block_on(each) for each in data.blocks],
    )
    table["unique_id"] = np.arange(len(table))
    lists = [table[: data.first_list], table[data.first_list :]] if data.first_list else [table]
    database = splink.DuckDBAPI()
    linker = splink.Linker([database.register(each) for each in lists], settings, log_level="ERROR")
    linker.training.estimate_probability_two_random_records_match(
        [splink.block_on(*data.blocks[:3])], recall=0.5
    )
    linker.training.estimate_u_using_random_sampling(max_pairs=1e6, seed=1)
    for block in data.blocks[:2]:
        linker.training.estimate_parameters_using_expectation_maximisation(splink.block_on(block))
    found = linker.inference.predict(threshold_match_weight=-30).as_pandas_dataframe()
    columns = ("unique_id_l", "unique_id_r", "match_probability")
    return Scored(*(found[column].to_numpy() for column in columns))
