"""Random statements give on an lsh table what they give on a plain table of brute-force answers.

LSH_STATEMENTS sets how many the slow run tries. `pytest -s` shows the counts.
"""

import os
import random
from collections import Counter
from contextlib import closing

import pytest
from host import Database, SqlError
from sql.statements import Writer, create_tables

STATEMENTS_A_SEED = 250
FOLLOWING = ["", ", sync=log", ", key=id", ", id UNINDEXED, key=name, sync=log", ""]


def outcome(db, view, sql, parameters):
    """The rows that the statement gives, or those that it leaves in docs. Nothing is kept."""
    db.run("SAVEPOINT trial")
    try:
        if view:
            db.run(view)
        rows = db.rows(sql, *parameters)
        is_write = "DELETE FROM docs" in sql or "UPDATE docs" in sql
        return db.rows("SELECT * FROM docs") if is_write else rows
    finally:
        db.script("ROLLBACK TO trial; RELEASE trial")


def judge(db, statement, rng, keyed):
    """Returns 'right', 'refused', or what went wrong."""
    expected = outcome(db, *statement.for_the_oracle())
    written = statement.for_the_index(rng)
    if keyed:  # the content's rowid is then the column id
        written = *(text.replace("t.rowid", "t.id") for text in written[:2]), written[2]
    try:
        found = outcome(db, *written)
    except SqlError as error:
        is_fair = statement.may_be_refused and "LIMIT" in str(error)
        return "refused" if is_fair else f"{written}\n  fails: {error}"
    same = found == expected if statement.is_ordered else Counter(found) == Counter(expected)
    return "right" if same else f"{written}\n  gives {found}\n  and not {expected}"


def verdicts(seeds):
    for seed in seeds:
        rng, own_content = random.Random(seed), seed % 4 == 3
        with closing(Database()) as db:
            following = "" if own_content else FOLLOWING[seed % len(FOLLOWING)]
            points = create_tables(db, rng, own_content, following)
            for _ in range(STATEMENTS_A_SEED):
                yield judge(db, Writer(rng, points, own_content).write(), rng, "key" in following)


@pytest.mark.parametrize(
    "count",
    [3000, pytest.param(int(os.environ.get("LSH_STATEMENTS", 200_000)), marks=pytest.mark.slow)],
)
def test_random_statements_mean_what_they_say(count):
    faults = Counter(verdicts(range(count // STATEMENTS_A_SEED)))
    right, refused = faults.pop("right", 0), faults.pop("refused", 0)
    print(f"{count} statements: {right} right, {refused} refused, {faults.total()} faults")
    assert not faults, "\n".join(sorted(faults, key=len)[:12])
    assert refused < count / 4
