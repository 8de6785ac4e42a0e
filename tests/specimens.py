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
    "spectral": ("metric=l2, hash=spectral", VECTOR),
}
KEEPERS = {"own": "", "content": ", content=docs", "contentless": ", content=''"}


@dataclass(frozen=True)
class Specimen:
    family: str
    keeper: str

    def __str__(self):
        return f"{self.family}-{self.keeper}"

    @property
    def written(self):
        """The table that takes the writes."""
        return "docs" if self.keeper == "content" else "t"

    @property
    def keeps_values(self):
        return self.keeper != "contentless"

    @property
    def learns(self):
        return FAMILIES[self.family][1] == VECTOR and self.keeps_values

    def value(self, number):
        """SQL for the value of a row."""
        return f"(SELECT {FAMILIES[self.family][1]} FROM (SELECT {number} AS i))"

    def create(self, name="t"):
        options = FAMILIES[self.family][0] + KEEPERS[self.keeper]
        return f"CREATE VIRTUAL TABLE {name} USING lsh(v, tail=8, {options})"

    def insert(self, first, last=None, step=1, name=None):
        return (
            f"WITH n(i) AS (SELECT {first} UNION ALL SELECT i + {step} FROM n"
            f" WHERE i < {last or first}) INSERT INTO {name or self.written}(rowid, v)"
            f" SELECT i, {FAMILIES[self.family][1]} FROM n"
        )

    def build(self, db):
        """Leaves dense, sparse and blank runs, dead rows, and a log with every kind of change."""
        dense = 100 if self.learns else 24  # training takes 100 rows
        db.script(f"""
            PRAGMA page_size = 1024;
            PRAGMA synchronous = OFF;
            CREATE TABLE docs(id INTEGER PRIMARY KEY, v);
            {self.create()};
            {self.insert(1, dense)};
            BEGIN;
            INSERT INTO {self.written}(rowid, v) VALUES (150, NULL), (152, NULL);
            {self.insert(201, 219, step=2)};
            COMMIT;
            DELETE FROM {self.written} WHERE rowid IN (3, 205);
            INSERT INTO {self.written}(rowid, v) VALUES (300, {self.value(300)}), (301, NULL);
            DELETE FROM {self.written} WHERE rowid = 301""")


SPECIMENS = [
    Specimen(family, keeper)
    for family in FAMILIES
    for keeper in KEEPERS
    if (family, keeper) != ("spectral", "contentless")  # it has to learn from values
]
