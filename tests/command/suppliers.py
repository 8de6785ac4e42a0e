"""Made-up tables with known duplicates."""

import csv
import io
import random

TABLE = [
    ["id", "name", "street", "city", "postcode", "balance"],
    ["1", "Harbour Rope & Chain Ltd", "12 Quay Street", "Bristol", "01234", "1250.50"],
    ["2", "Müller Werkzeuge GmbH", "Hauptstraße 5", "Köln", "50667", "-80.25"],
    ["3", "Harbor Rope and Chain Ltd", "12 Quay Street", "Bristol", "01234", "310.00"],
    ["4", 'Greenstem "Timber", Inc.', "88 Mill Road\nUnit 2", "Portland", "04101", "0.00"],
    ["5", "Café O'Neill", "3 Rue Verte", "Lyon", "69001", ""],
    ["6", "Muller Werkzeuge", "Hauptstrasse 5", "Köln", "50667", "19.99"],
    ["7", "Oakhearth Foundry", "1 Forge Lane", "Sheffield", "00501", "7400.00"],
    ["8", "Greenstem Timber Inc", "88 Mill Rd Unit 2", "Portland", "04101", "12.75"],
]
HEADER, *ROWS = TABLE
CLUSTERS = ["cluster", "1", "2", "1", "4", "", "2", "", "4"]
CLUSTERED = [[*row, cluster] for row, cluster in zip(TABLE, CLUSTERS, strict=True)]
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


def as_csv(rows=TABLE, **dialect):
    out = io.StringIO(newline="")
    csv.writer(out, **dialect).writerows(rows)
    return out.getvalue()


def word(rng, length=7):
    return "".join(rng.choices("abcdefghijklmnopqrstuvwxyz", k=length))


def words(rng, count):
    return " ".join(word(rng) for _ in range(count))


def misspelled(rng, text):
    position = rng.randrange(len(text))
    return text[:position] + "x" + text[position + 1 :]


def planted(count, seed=1):
    """Shuffled (entity, name, street), where every fourth entity comes twice."""
    rng = random.Random(seed)
    rows = [(entity, words(rng, 2), words(rng, 2)) for entity in range(count)]
    rows += [(entity, name, misspelled(rng, street)) for entity, name, street in rows[::4]]
    rng.shuffle(rows)
    return rows
