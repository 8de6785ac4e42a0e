"""A small table of every hash family, with every kind of run and log record in it."""

from dataclasses import dataclass

WORDS = "printf('w%d w%d w%d x%d', i % 20, i % 20 + 20, i % 20 + 40, i)"
VECTOR = "printf('[%d,%d,%d,%d,%d]', i % 20 * 9, 40 - i % 20 * 7, i % 3, i % 7, i % 11)"

# Options, and the value of row `i`.
FAMILIES = {
    "minhash": ("unit=word, hashes=16", WORDS),
    "weighted": ("metric=weighted_jaccard, unit=word, hashes=16", WORDS),
    "bits": ("metric=hamming, radius=3", "i % 20 * 456789012345678901 + i"),
    "wide_bits": ("metric=hamming, radius=9", "CAST(printf('%040d', i * i) AS BLOB)"),
    "cosine": ("metric=cosine, hashes=64", VECTOR),
    "l2": ("metric=l2, planes=gaussian, hashes=64", VECTOR),
    "projection": ("metric=l2, hash=projection, width=9, hashes=16", VECTOR),
    "l1": ("metric=l1, width=20, hashes=16", VECTOR),
    "tfidf": ("metric=tfidf, unit=word", WORDS),
    "containment": ("metric=containment, shingle=1", WORDS),
    "spectral": ("metric=l2, hash=spectral", VECTOR),
    "cells": ("metric=l2, hash=cells", VECTOR),
}
NEEDING_VALUES = ("spectral", "cells", "tfidf")  # which they learn from
KEEPERS = {"own": "", "content": ", content=docs", "contentless": ", content=''"}
# The other ways to follow a table: their options, and the table's columns.
ROWID_LAYOUT = "(id INTEGER PRIMARY KEY, v)"
FOLLOWERS = {
    "log": (", content=docs, sync=log", ROWID_LAYOUT),
    "keyed": (", content=docs, key=id", "(id TEXT PRIMARY KEY, v)"),
    "keyed_log": (", content=docs, sync=log", "(id TEXT PRIMARY KEY, v) WITHOUT ROWID"),
}


@dataclass(frozen=True)
class Specimen:
    family: str
    keeper: str

    def __str__(self):
        return f"{self.family}-{self.keeper}"

    @property
    def written(self):
        """The table that takes the writes."""
        return "docs" if self.keeper in ("content", *FOLLOWERS) else "t"

    @property
    def layout(self):
        return FOLLOWERS[self.keeper][1] if self.keeper in FOLLOWERS else ROWID_LAYOUT

    @property
    def is_logged(self):
        return self.keeper.endswith("log")

    @property
    def key(self):
        """The column that names a row, in the index and in the table that takes the writes."""
        return "id" if self.keeper.startswith("keyed") else "rowid"

    def id(self, number):
        """SQL for the key of a row. Keys sort as their numbers do."""
        return f"printf('key-%06d', {number})" if self.key == "id" else str(number)

    def ids(self, *numbers):
        return f"({', '.join(map(self.id, numbers))})"

    @property
    def keeps_values(self):
        return self.keeper != "contentless"

    @property
    def learns(self):
        return self.keeps_values and (FAMILIES[self.family][1] == VECTOR or self.family == "tfidf")

    def value(self, number):
        """SQL for the value of a row."""
        return f"(SELECT {FAMILIES[self.family][1]} FROM (SELECT {number} AS i))"

    def create(self, name="t"):
        keeper = FOLLOWERS[self.keeper][0] if self.keeper in FOLLOWERS else KEEPERS[self.keeper]
        options = FAMILIES[self.family][0] + keeper
        return f"CREATE VIRTUAL TABLE {name} USING lsh(v, tail=8, {options})"

    def insert(self, first, last=None, step=1, name=None):
        return (
            f"WITH n(i) AS (SELECT {first} UNION ALL SELECT i + {step} FROM n"
            f" WHERE i < {last or first}) INSERT INTO {name or self.written}({self.key}, v)"
            f" SELECT {self.id('i')}, {FAMILIES[self.family][1]} FROM n"
        )

    def build(self, db):
        """Leaves dense, sparse and blank runs, dead rows, and a log with every kind of change."""
        dense = 100 if self.learns else 24  # training takes 100 rows
        sync = "INSERT INTO t(t) VALUES ('sync');" * self.is_logged  # the last writes stay pending
        table, key, id = self.written, self.key, self.id
        db.script(f"""
            PRAGMA page_size = 1024;
            PRAGMA synchronous = OFF;
            CREATE TABLE docs{self.layout};
            {self.create()};
            {self.insert(1, dense)};
            {sync}
            BEGIN;
            INSERT INTO {table}({key}, v) VALUES ({id(150)}, NULL), ({id(152)}, NULL);
            {self.insert(201, 219, step=2)};
            {sync}
            COMMIT;
            DELETE FROM {table} WHERE {key} IN {self.ids(3, 205)};
            INSERT INTO {table}({key}, v) VALUES ({id(300)}, {self.value(300)}), ({id(301)}, NULL);
            DELETE FROM {table} WHERE {key} = {id(301)}""")


SPECIMENS = [
    Specimen(family, keeper)
    for family in FAMILIES
    for keeper in KEEPERS
    if keeper != "contentless" or family not in NEEDING_VALUES
]
# A family that learns nothing from the rows, one that does, and one whose scores depend on it.
FOLLOWING_SPECIMENS = [
    Specimen(family, keeper) for family in ("minhash", "cosine", "tfidf") for keeper in FOLLOWERS
]
