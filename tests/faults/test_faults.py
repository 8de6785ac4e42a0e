"""Every allocation and every I/O call of a statement fails once, in turn.

The oracle is the same script run with no fault: with the statement, without it, and not at all.
"""

import subprocess
from functools import cache
from itertools import product
from typing import NamedTuple

import pytest
from host import EXTENSION, ROOT, Database
from specimens import FOLLOWING_SPECIMENS, SPECIMENS, Specimen

ABORT, NOMEM, IOERR, FULL, CANTOPEN = 4, 7, 10, 13, 14
CLEAN_ERRORS = {"memory": {NOMEM}, "disk": {IOERR, FULL, CANTOPEN}}
DISK_ERRORS = ("disk I/O error", "database or disk is full")

SCALARS = """
    SELECT jaccard('Één two ﬃ', x'fffe6100'), jaccard(minhash_sig('[1,"a"]'), 'a b c d e f'),
      weighted_jaccard('{"a":1,"\\u00e9":2}', '["a","a"]'), dice('a b', 'b c', 'unit=word'),
      minhash_sig('a a', 'metric=weighted_jaccard'), simhash(x'e9e8'), hamming_sim('ff', 'f0'),
      hamming_distance(1, 2), cosine_sim('[1,2]', '[2,1]'), l1_distance('[1]', x'0000803f'),
      hyperplane_sig('[1,2,3]'), hyperplane_sig('[1,2]', 'planes=sign'), lsh_version(),
      lsh_probability(0.5, 'and 2, or 3'), lsh_collides(1, 3, 'and 2'), lsh_last_search();
    SELECT minhash_agg(column1) FROM (VALUES (1), ('b'), (2.5));
    SELECT edit_distance(x'e9e8', 'É');
    SELECT edit_distance(printf('%.200c', 'a'), printf('%.200c', 'b'), 'fold=none');
    SELECT * FROM lsh_passages('één two ﬃ', 'x Één two ffi');
    SELECT * FROM lsh_passages(x'e9', x'e920e9', 1);
    SELECT * FROM lsh_shingles('one two three');
    SELECT * FROM lsh_bands(minhash_sig('one'), 4, 2);
    SELECT * FROM lsh_tune(0.8, 8)"""


CROWDS = """
    CREATE VIRTUAL TABLE temp.sets USING lsh(v, unit=word, threshold=0.75, recall=1, hashes=8);
    CREATE VIRTUAL TABLE temp.bags USING lsh(v, unit=word, threshold=0.75, recall=1, hashes=8,
      metric=weighted_jaccard);
    WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 20)
    INSERT INTO sets SELECT printf('a b c d e %d %d', i, i + 1) FROM n;
    INSERT INTO bags SELECT v FROM sets;"""
CROWDED_JOINS = (
    "SELECT * FROM lsh_pairs('bags'); SELECT * FROM lsh_clusters('sets', 0.75, 'leader')"
)


SYNC, REBUILD = (f"INSERT INTO t(t) VALUES ('{command}')" for command in ("sync", "rebuild"))
PLAIN = "/*plain*/"  # runs the statement on a connection that has no extension


# A transaction's own writes would lock the one out, and put the other out of step.
AUTOCOMMIT_ONLY = ("plain_write", "migrated_search")


def query_paths(specimen):
    key, match = specimen.key, f"t MATCH {specimen.value(7)}"
    return {
        "tie": f"""SELECT id FROM docs AS d WHERE id < {specimen.id(9)} AND EXISTS
            (SELECT 1 FROM t WHERE {match} AND k = 2 AND t.{key} = d.id)""",
        "unequal": f"""SELECT {key} FROM t
            WHERE {match} AND k = 2 AND {key} != {specimen.id(7)} AND v != {specimen.value(8)}""",
        "repeated_pairs": f"""SELECT id, b FROM docs LEFT JOIN lsh_pairs('t', 0.55) ON a = id
            WHERE id < {specimen.id(4)}""",
    }


def following(specimen):
    """Each statement, and what other programs have done since the index was last used."""
    search = f"SELECT {specimen.key}, distance FROM t({specimen.value(7)}, 3)"
    copy = f"CREATE TABLE new{specimen.layout}; INSERT INTO new SELECT * FROM docs"
    steps = [*copy.split(";"), "DROP TABLE docs", "ALTER TABLE new RENAME TO docs"]
    migration = "".join(f"{PLAIN}{step};" for step in steps)
    every = {
        "migrated_rebuild": (REBUILD, migration),
        "altered_search": (search, f"{PLAIN}CREATE TABLE other(a);"),
        "altered_sync": (SYNC, f"{PLAIN}CREATE UNIQUE INDEX other ON docs(id, v);"),
    }
    if specimen.key != "rowid":  # it compares every row, and goes on without its triggers
        every["migrated_search"] = search, migration
    if specimen.is_logged:
        writes = f"""{search}; {PLAIN}{specimen.insert(500, 508)};
            {PLAIN}DELETE FROM docs WHERE id BETWEEN {specimen.id(201)} AND {specimen.id(217)};
            {PLAIN}REPLACE INTO docs VALUES ({specimen.id(5)}, {specimen.value(7)});"""
        every["plain_search"] = search, writes
        every["plain_sync"] = SYNC, writes
        every["plain_write"] = PLAIN + specimen.insert(600, 602), writes
    return every


def statements(specimen):
    table, query = specimen.written, specimen.value(7)
    key, id = specimen.key, specimen.id
    search = f"SELECT {key}, v, distance, signature FROM t WHERE t MATCH {query}"
    every = {
        "create": specimen.create("u"),
        "drop": "DROP TABLE t",
        "rename": "ALTER TABLE t RENAME TO u",
        "connect": "SELECT count(*) FROM t",
        "insert": f"INSERT INTO {table}(v) VALUES ({query})"
        if key == "rowid"
        else specimen.insert(400),
        "replace": f"REPLACE INTO {table}({key}, v) VALUES ({id(5)}, {query})",
        "update": f"UPDATE {table} SET v = {query}, {key} = {id(400)} WHERE {key} = {id(203)}",
        "delete": f"DELETE FROM {table} WHERE {key} = {id(9)}",
        "seal": specimen.insert(500, 508),
        "merge": f"DELETE FROM {table} WHERE {key} BETWEEN {id(201)} AND {id(217)}"
        f" OR {key} < {id(12)}",
        "optimize": "INSERT INTO t(t) VALUES ('optimize')",
        "search": f"{search} LIMIT 5; {search} AND verify = 0; "
        f"{search} AND k = 2 AND {key} IN {specimen.ids(2, 7)}",
        "pairs": "SELECT * FROM lsh_pairs('t', 0.55) LIMIT 20",
        "clusters": "SELECT * FROM lsh_clusters('t', 0.55); "
        "SELECT * FROM lsh_clusters('t', 0.55, 'leader')",
        "average": "SELECT * FROM lsh_clusters('t', 0.55, 'average')",
        "link": "SELECT * FROM lsh_link('t', 'main.other', 0.55, 'v') WHERE a = 'k2'",
        "reports": "SELECT lsh_check('t'); SELECT * FROM lsh_info('t')",
    }
    if table == "t":
        # The first value fixes the length of bits and vectors, and the hundredth starts training.
        every["fill"] = specimen.insert(1, 100 if specimen.learns else 2, name="u")
        every["two_tables"] = specimen.insert(500, 501)
    if str(specimen) == "tfidf-own":  # a search learns the weights of what has been written
        every["provisional"] = f"SELECT rowid, distance FROM u({query}, 2)"
    if str(specimen) == "containment-contentless":  # these take the values
        every["update"] = f"UPDATE t SET v = {query} WHERE rowid = 203"
        every["clusters"] = "SELECT * FROM lsh_clusters('t', 0.55)"
        del every["average"]
    if specimen.keeps_values:
        every["rebuild"] = REBUILD
    if specimen.learns:
        every["train"] = "INSERT INTO t(t) VALUES ('train')"
    if table == "docs" and specimen.family == "minhash":
        every |= query_paths(specimen)
        every |= {name: statement for name, (statement, _) in following(specimen).items()}
    if specimen.learns and specimen in FOLLOWING_SPECIMENS:  # the rest is as for MinHash
        every = {name: every[name] for name in ("seal", "search", "optimize", "train")}
    if specimen == SPECIMENS[0]:
        every["scalars"] = SCALARS
        every["crowds"] = CROWDED_JOINS
    return every


class Trial(NamedTuple):
    fault: str
    code: str
    message: str
    result: str
    goes_on: str
    later_error: str
    state: str
    check: str
    leaked: str


@cache
def harness(sanitized):
    target = "build/faults/sweep-asan" if sanitized else "build/faults/sweep"
    subprocess.run(["make", "-s", target], cwd=ROOT, check=True)
    return ROOT / target, ROOT / "build/asan/lsh.so" if sanitized else EXTENSION


class Case(NamedTuple):
    resource: str
    specimen: Specimen
    operation: str
    in_transaction: bool
    sanitized: bool = False

    def __str__(self):
        mode = "transaction" if self.in_transaction else "autocommit"
        build = "asan" if self.sanitized else "plain"
        return f"{self.resource}-{self.specimen}-{self.operation}-{mode}-{build}"

    def script(self):
        """What runs first, what opens the transaction, and what ends it if it lives."""
        insert = self.specimen.insert
        # A tiny page cache makes reads and writes happen in the middle of our work.
        prelude = "PRAGMA cache_size = 2;" if self.resource == "disk" else ""
        if self.operation in ("fill", "two_tables", "provisional"):
            prelude += f"{self.specimen.create('u')};"
        if self.operation == "crowds":
            prelude += CROWDS
        if self.operation == "link":  # the values compete for one row, and two are the same
            rows = ", ".join(
                f"('k{n}', {self.specimen.value(row)})" for n, row in enumerate((7, 7, 407))
            )
            prelude += f"CREATE TABLE other(k PRIMARY KEY, v); INSERT INTO other VALUES {rows};"
        if self.operation != "connect":
            prelude += "SELECT 1 FROM t WHERE 0;"
        if self.operation in following(self.specimen):
            prelude += following(self.specimen)[self.operation][1]
        if not self.in_transaction:
            return prelude, "", ""
        pending = f"BEGIN; {insert(900)};"
        if self.operation == "provisional":
            pending += f"{insert(6, 8, name='u')};"
        if self.operation == "two_tables":  # both hold changes when the next savepoint opens
            pending += f"{insert(900, name='u')};"
            for table in "tu":
                pending += f"INSERT INTO {table}(rowid, v) VALUES (901, {self.specimen.value(1)});"
        later = "" if self.operation in ("drop", "rename") else insert(950)
        return prelude, pending, f"{later}; COMMIT"

    def sweep(self, path, faults, before, statement, after):
        state = "SELECT type, name FROM sqlite_master ORDER BY name; SELECT * FROM docs;"
        key = self.specimen.key
        for table in "tu":  # a missing table ends the queries, and its error is part of the state
            state += f"""SELECT {key}, v, signature FROM {table} ORDER BY 1;
                SELECT {key} FROM {table}({self.specimen.value(7)}) WHERE verify = 0 ORDER BY 1;"""
        check = """SELECT coalesce(group_concat(DISTINCT lsh_check(name)), 'ok') FROM sqlite_master
            WHERE name IN ('t', 'u')"""
        program, extension = harness(self.sanitized)
        arguments = [
            self.resource,
            *faults,
            extension,
            path,
            before,
            statement,
            after,
            state,
            check,
        ]
        done = subprocess.run([program, *map(str, arguments)], capture_output=True, check=False)
        lines = done.stdout.decode(errors="replace").splitlines()
        assert done.returncode == 0, f"after {lines[-1:]}: {done.stderr.decode()}"
        return [Trial(*line.split("\t")) for line in lines]


# By default the first specimen gets everything, and the others what sets them apart.
QUICK = {
    "minhash-content": ["insert", "update", "seal", "tie", "unequal", "repeated_pairs"],
    "minhash-log": ["plain_search", "plain_sync", "plain_write"],
    "minhash-keyed": ["replace", "update", "seal", "optimize", "tie", "link"],
    "minhash-keyed_log": ["plain_search", "plain_sync"],
    "minhash-contentless": ["update", "search", "pairs", "average"],
    "weighted-own": ["rebuild", "search"],
    "bits-contentless": ["fill", "search", "pairs"],
    "wide_bits-own": ["rebuild", "search"],
    "cosine-own": ["train", "search"],
    "l2-contentless": ["fill", "search"],
    "projection-contentless": ["fill", "search"],
    "l1-own": ["train", "search"],
    "spectral-own": ["train", "search"],
    "cells-own": ["train", "search", "optimize", "pairs"],
    "tfidf-own": ["train", "search", "merge", "reports", "provisional"],
    "containment-contentless": ["seal", "optimize", "search", "pairs"],
}


def is_quick(case):
    if case.sanitized or case.operation == "rename":
        return False
    if case.resource == "memory" and not case.in_transaction and case.specimen == SPECIMENS[0]:
        return case.operation in ("insert", "seal", "drop")  # the rest differ only by the commit
    return case.specimen == SPECIMENS[0] or (
        (case.in_transaction or case.operation in AUTOCOMMIT_ONLY)
        and case.operation in QUICK.get(str(case.specimen), [])
    )


def cases():
    for specimen in SPECIMENS + FOLLOWING_SPECIMENS:
        for operation, resource, in_transaction in product(
            statements(specimen), CLEAN_ERRORS, (False, True)
        ):
            if in_transaction and operation in AUTOCOMMIT_ONLY:
                continue
            case = Case(resource, specimen, operation, in_transaction)
            for build in [case, case._replace(sanitized=True)][: 1 + is_quick(case)]:
                marks = [] if is_quick(build) else [pytest.mark.slow]
                yield pytest.param(build, id=str(build), marks=marks)


@pytest.mark.parametrize("case", list(cases()))
def test_every_fault_is_survived(case, tmp_path, record_property):
    path = tmp_path / "specimen.db"
    db = Database(path)
    case.specimen.build(db)
    db.close()
    statement = statements(case.specimen)[case.operation]
    prelude, pending, after = case.script()
    before = prelude + pending
    (untouched,) = case.sweep(path, (0, 0), prelude, "", "")
    (skipped,) = case.sweep(path, (0, 0), before, "", after)
    done, *trials = case.sweep(path, (0, 10**6), before, statement, after)
    assert done.code == "0", done.message
    # Only a migration leaves the index at fault, and only until it is rebuilt.
    checks = {trial.state: trial.check for trial in (untouched, skipped, done)}
    assert done.check == "ok" or case.operation == "migrated_search"
    assert set(checks.values()) == {"ok"} or case.operation.startswith("migrated")

    def is_clean(trial):
        if (trial.later_error, trial.check, trial.leaked) != ("", checks.get(trial.state), "0"):
            return False
        if trial.code == "0":  # SQLite does without some of what it asks for
            return trial[1:] == done[1:]
        if trial.goes_on == "1":
            states = {skipped.state}
        elif case.in_transaction:
            states = {untouched.state}
        else:  # the fault may come after the commit
            states = {untouched.state, done.state}
        # SQLite drops the code of an error in ALTER TABLE, or in a function's first use.
        has_code = int(trial.code) in CLEAN_ERRORS[case.resource]
        return (has_code or trial.message.endswith(DISK_ERRORS)) and trial.state in states

    unclean = [trial for trial in [done, *trials] if not is_clean(trial)]
    assert not unclean, f"{len(unclean)} of {len(trials)}: {unclean[0]}"
    record_property(f"survived {case.resource} faults", len(trials))
