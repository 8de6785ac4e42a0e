"""Rows that are alike but are different things: `--same`, its default, and the warnings."""

import csv
import io
import math
import random
import shlex
from itertools import combinations, product
from pathlib import Path

import oracle
import pytest
from command.suppliers import as_csv, misspelled, planted, word, words

SIZES = "S", "M", "L"


def catalogue(count=40):
    """Shuffled (entity, name, size, colour). Every fifth comes again, written another way."""
    rng = random.Random(1)
    kinds = product([words(rng, 4) for _ in range(count)], SIZES, ["Navy blue", "Red"])
    rows = [(entity, *kind) for entity, kind in enumerate(kinds) if rng.random() < 0.7]
    rows += [(e, misspelled(rng, name), s.lower(), f" {c.upper()} ") for e, name, s, c in rows[::5]]
    rng.shuffle(rows)
    return rows


def table(header, rows):
    return as_csv([header, *(row[1:] for row in rows)])


def partition(labels):
    groups = {}
    for number, label in enumerate(labels):
        groups.setdefault(("alone", number) if label == "" else label, []).append(number)
    return sorted(groups.values())


def found_partition(written):
    return partition(row[-1] for row in written[1:])


def tfidf(rows, others):
    """The similarity of two texts by the formula, with the weights of all `rows`."""

    sets = {text: oracle.shingles(text, unit="padded") for text in rows + others}
    score = oracle.tfidf_learned_from([sets[text] for text in rows])
    return lambda a, b: score(sets[a], sets[b])


def tangled(rng, count):
    """Names from so few words that they chain, each with one of four sizes."""
    vocabulary = [word(random.Random(i), 4 + i % 5) for i in range(12)]
    return [(" ".join(rng.sample(vocabulary, 3)), rng.choice([*SIZES, ""])) for _ in range(count)]


@pytest.mark.parametrize("linkage", ["average", "connected"])
def test_same_bars_pairs_before_clusters_are_made(clustered, linkage):
    rows = tangled(random.Random(3), 48)
    score = tfidf([name for name, _ in rows], [])
    scores = [[score(a, b) if x == y else -math.inf for b, y in rows] for a, x in rows]

    def closeness(pair):
        between = [scores[a][b] for a, b in product(*pair)]
        return max(between) if linkage == "connected" else sum(between) / len(between)

    groups = [[number] for number in range(len(rows))]
    while closeness(best := max(combinations(groups, 2), key=closeness)) >= 0.62:
        groups = sorted([*(group for group in groups if group not in best), sorted(sum(best, []))])
    flags = "--same", "fit", "--threshold", 0.62, "--linkage", linkage
    assert found_partition(clustered("in.csv", as_csv([["name", "fit"], *rows]), *flags)) == groups
    assert max(map(len, groups)) > 2


def test_same_bars_pairs_before_links_are_taken(command):
    rng = random.Random(2)
    left, right = tangled(rng, 40), tangled(rng, 40)
    score, expected = tfidf(*([name for name, _ in rows] for rows in (right, left))), {}
    pairs = product(enumerate(left), enumerate(right))
    for distance, a, b in sorted(
        (round(1 - score(x[0], y[0]), 9), a, b) for (a, x), (b, y) in pairs if x[1] == y[1]
    ):
        if distance <= 0.5 and a not in expected and b not in [b for b, _ in expected.values()]:
            expected[a] = b, pytest.approx(1 - distance, abs=0.002)
    for name, rows, last in ("left.csv", left, "fit"), ("right.csv", right, "cut"):
        Path(name).write_text(
            as_csv([["id", "name", last], *((i, *r) for i, r in enumerate(rows))])
        )
    flags = "--same", "fit", "--right-same", "cut", "--threshold", 0.5, "--out", "-"
    links = csv.DictReader(io.StringIO(command("link", "left.csv", "right.csv", *flags).out))
    found = {int(r["left_id"]): (int(r["right_id"]), float(r["similarity"])) for r in links}
    assert found == expected
    assert len(found) > 15


@pytest.mark.parametrize("flags", [[], ["--metric", "jaccard", "--shingle", 2]])
def test_sizes_and_colours_must_be_equal_by_default(clustered, flags):
    rows = catalogue()
    written = clustered("in.csv", table(["Product", "Shoe size", "Color"], rows), *flags)
    assert found_partition(written) == partition(row[0] for row in rows)
    assert "differ in Shoe size or Color are taken for variants" in clustered.notes
    assert "warning" not in clustered.notes


def test_a_barcode_for_each_variant_does_not_hide_them(clustered):
    rows = [(*row, str(random.Random(row[0]).getrandbits(40))) for row in catalogue()]
    written = clustered("in.csv", table(["name", "size", "colour", "EAN"], rows))
    assert found_partition(written) == partition(row[0] for row in rows)


def test_a_size_that_does_not_part_equal_rows_is_not_made_to(clustered):
    rows = [(*row, "" if i % 2 else "large") for i, row in enumerate(planted(60) * 2)]
    written = clustered("in.csv", table(["name", "street", "company size"], rows))
    assert found_partition(written) == partition(row[0] for row in rows)
    assert "variants" not in clustered.notes


@pytest.mark.parametrize("flags", [[], ["--column", "1,2,3"], ["--same", "2"]])
def test_the_warning_names_a_cure_that_works(clustered, flags):
    rows, header = catalogue(), ["Artikel", "Größe", "it's; $(x)"]
    clustered("in.csv", table(header, rows), "--header-row", 1, "--unique", *flags)
    warning, *others = clustered.notes.splitlines()
    assert "it's; $(x) differs in" in warning
    assert bool(others) == ("--same" not in flags)
    assert all(f"of {len(rows)} rows are left" in line for line in others)
    cure = shlex.split(warning.partition("apart with ")[2])
    written = clustered("in.csv", None, "--header-row", 1, *cure)
    assert found_partition(written) == partition(row[0] for row in rows)
    assert not clustered.notes


def test_numbers_that_differ_are_warned_of_but_not_prices_typos_or_phone_formats(clustered):
    rng = random.Random(1)
    rows = [
        [name, f"GSB-{i}{n}", f"{i + n}.50", ["({}) 555-0101", "+1 {}5550101"][n].format(200 + i)]
        for i, text in enumerate(words(rng, 5) for _ in range(30))
        for n, name in enumerate([text, misspelled(rng, text)])
    ]
    flags = "--column", "name,type,phone"
    clustered("in.csv", as_csv([["name", "type", "price", "phone"], *rows]), *flags)
    assert clustered.notes == (
        "warning: type differs in 100% of the matches, as 'gsb-00' and 'gsb-01'. "
        "If such rows are different things, keep them apart with --same type\n"
    )


def test_nicknames_and_initials_are_not_warned_of(clustered):
    rng = random.Random(1)
    names = [("Robert", "Bob"), ("Lydia", "L"), ("Kenneth", "Kenneyth"), ("Margaret", "Peggy")]
    people = [(rng.choice(names), words(rng, 2), words(rng, 3)) for _ in range(40)]
    rows = [(i, first, *rest) for i, (firsts, *rest) in enumerate(people) for first in firsts]
    written = clustered("in.csv", table(["first name", "surname", "street"], rows))
    assert found_partition(written) == partition(row[0] for row in rows)
    assert not clustered.notes


def test_the_report_shows_what_differs_and_only_pairs_that_may_match(command):
    Path("in.csv").write_text(table(["name", "fit", "shade"], catalogue()))
    report = command("duplicates", "in.csv", "--same", "fit").out
    assert "Columns compared: name\n  must be equal: fit\n" in report
    assert ", shade: Red]" in report
    fits = [
        line.split("[fit: ")[1][0].upper()
        for line in report.split("Pairs", 1)[1].splitlines()
        if "[" in line
    ]
    assert fits
    assert fits[::2] == fits[1::2]


@pytest.mark.parametrize(("header", "is_guessed"), [("size,colour", True), ("fit,shade", False)])
def test_link_keeps_variants_apart_or_warns(command, header, is_guessed):
    rows = list({row[0]: row for row in catalogue()}.values())
    for name, some in ("left.csv", rows[::3]), ("right.csv", sorted(rows)):
        Path(name).write_text(as_csv([["id", "name", *header.split(",")], *some]))
    finished = command("link", "left.csv", "right.csv", "--quiet", "--out", "-")
    links = csv.DictReader(io.StringIO(finished.out))
    assert (sum(row["left_id"] == row["right_id"] for row in links) == len(rows[::3])) == is_guessed
    assert ("taken for variants" if is_guessed else "--same fit") in finished.err


def test_equal_means_but_for_case_spacing_and_padding(clustered):
    values = [
        "42",
        "42.0",
        "4.2",
        "Köln  Süd",
        "KÖLN SÜD".replace("Ö", "O\u0308"),
        "Koln Sud",
        "",
        "N/A",
    ]
    written = clustered(
        "in.csv", as_csv([["a", "b"], *(["Acme", v] for v in values)]), "--same", "b"
    )
    assert found_partition(written) == [[0, 1], [2], [3, 4], [5], [6, 7]]


def linked_ids(command, ours, theirs):
    """Links rows that are equal but for these values. Gives the pairs of ids, and the warnings."""
    for name, values in ("left.csv", ours), ("right.csv", theirs):
        rows = ([i, words(random.Random(i), 3), value] for i, value in enumerate(values))
        Path(name).write_text(as_csv([["id", "name", "fit"], *rows]))
    flags = "--column", "name", "--same", "fit", "--quiet", "--out", "-"
    finished = command("link", "left.csv", "right.csv", *flags)
    links = csv.DictReader(io.StringIO(finished.out))
    return [(int(row["left_id"]), int(row["right_id"])) for row in links], finished.err


@pytest.mark.parametrize(
    ("ours", "theirs", "equal"),
    [
        ("34.00 19.50 100.00 0.00 7.10 3.05", "34 19.5 100.0 0 7.10 3.5", [0, 1, 2, 3, 4]),
        ("34,00 19,50 1,00 10,00", "34 19.5 1,000 1", [0, 1]),
        ("1.1 1.10 2", "1.10 1.1 2.0", [2]),
    ],
)
def test_link_takes_amounts_by_their_value_but_not_versions(command, ours, theirs, equal):
    for sides in (ours, theirs), (theirs, ours):
        assert linked_ids(command, *map(str.split, sides))[0] == [(i, i) for i in equal]


def test_link_warns_if_each_side_has_its_own_words_for_what_must_be_equal(command):
    ours = ["S", "M", "L"] * 4
    links, warning = linked_ids(command, ours, ["S", "Medium", "L"] * 4)
    assert len(links) == 8
    assert "4 rows on the left and 4 on the right cannot match" in warning
    assert "their fit, as 'm' and 'medium'" in warning
    assert linked_ids(command, ours, ["S"]) == ([(0, 0)], "")


def test_the_cure_for_link_names_the_right_side_too(command):
    rows = list({row[0]: row for row in catalogue()}.values())
    red = [row for row in rows if row[3] == "Red"]
    Path("left.csv").write_text(as_csv([["id", "name", "fit", "shade"], *red]))
    Path("right.csv").write_text(as_csv([["id", "name", "cut", "shade"], *sorted(rows)]))
    link = "link", "left.csv", "right.csv", "--column", "name", "--quiet", "--out", "-"
    first = command(*link, "--same", "fit", "--right-same", "cut")
    cured = command(*link, *shlex.split(first.err.partition("apart with ")[2]))
    links = list(csv.DictReader(io.StringIO(cured.out)))
    assert [row["right_id"] for row in links] == [str(row[0]) for row in red]


def test_same_alone_finds_equal_rows(clustered):
    assert found_partition(clustered("in.csv", "a\nx1\nx2\nX1\n", "--same", "a")) == [[0, 2], [1]]


def test_a_wrong_same_names_its_flag(command):
    Path("a.csv").write_text("name,fit,shade\nx,y,z\n")
    Path("b.csv").write_text("name,cut\nx,y\n")
    assert "Choose with --same" in command("duplicates", "a.csv", "--same", "cut", status=1).err
    link = "link", "a.csv", "b.csv", "--same", "fit"
    assert "Choose with --right-same" in command(*link, status=1).err
    assert "as many" in command(*link, "shade", "--right-same", "cut", status=1).err
