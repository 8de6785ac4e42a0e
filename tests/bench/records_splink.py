"""Clusters a CSV of people with splink, from file to file: `records_splink.py IN OUT`.

It takes the steps of splink's tutorial. DuckDB reads and writes the files, and uses every core.
"""

import sys

import duckdb
import splink
import splink.comparison_library as comparisons
from splink import block_on

LOAD = """CREATE TABLE people AS SELECT row_number() OVER () AS unique_id, lower(COLUMNS(*))
    FROM read_csv(?, all_varchar = true)"""
SETTINGS = splink.SettingsCreator(
    link_type="dedupe_only",
    comparisons=[
        comparisons.ForenameSurnameComparison("first_name", "last_name"),
        comparisons.JaroWinklerAtThresholds("street"),
        comparisons.JaroWinklerAtThresholds("city", 0.9).configure(term_frequency_adjustments=True),
        comparisons.DamerauLevenshteinAtThresholds("zip", 1),
    ],
    # Several strict rules, so that no one fault hides a pair from all.
    blocking_rules_to_generate_predictions=[
        block_on("first_name", "last_name"),
        block_on("last_name", "zip"),
        block_on("first_name", "zip"),
        block_on("street"),
    ],
    retain_matching_columns=False,
)


def main(source: str, target: str) -> None:
    db = duckdb.connect()
    db.execute(LOAD, [source])
    linker = splink.Linker(splink.DuckDBAPI(db).register("people"), SETTINGS, log_level="ERROR")
    training = linker.training
    training.estimate_probability_two_random_records_match(
        [block_on("first_name", "last_name", "zip"), block_on("last_name", "street")], recall=0.8
    )
    training.estimate_u_using_random_sampling(max_pairs=1e6, seed=1)
    for rule in (block_on("first_name", "last_name"), block_on("street", "zip")):
        training.estimate_parameters_using_expectation_maximisation(rule)
    pairs = linker.inference.predict(threshold_match_probability=0.5)
    clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(pairs, 0.95)
    rows = clusters.as_duckdbpyrelation().order("unique_id")
    rows.select("* EXCLUDE (unique_id, cluster_id), cluster_id AS cluster").write_csv(target)


if __name__ == "__main__":
    main(*sys.argv[1:])
