"""Random statements, each written twice: for an lsh table, and for a plain table of every answer.

The plain table has a row for each query and row, with the distance worked out here. In its
statement, `k = n` becomes a subquery that spells out the rule in docs/sql.md, "What k counts".
"""

import json
import re
from dataclasses import dataclass, field

from host import SQLITE_VERSION

COLUMNS = "lang TEXT COLLATE NOCASE, cat INT, code TEXT, word TEXT, loose, name TEXT UNIQUE"
NAMES = ["lang", "cat", "code", "word", "loose", "name"]
ROWS = 24
CHOICES = {
    "lang": ["en", "EN", "fr", "de", None],
    "cat": [0, 1, 2, 3, None],
    "code": ["1", "01", "2", "02", "3.0", "10", "x", None],
    "word": ["a", "A", "a ", "b", "B"],
    "loose": [1, "1", 2, "2", 2.5, "a", b"a", None],
}
OPERATORS = ["=", "=", "!=", "<", "<=", ">", ">=", "IS", "IS NOT"]
COLLATIONS = ["", "", "", " COLLATE NOCASE", " COLLATE BINARY", " COLLATE RTRIM"]


def vector(position):
    return json.dumps([position, 0])


def positions(rng, count):
    """Points on a line, no two of them equally far from a third, so that no order has a tie."""
    while True:
        points = rng.sample(range(10**6), count)
        if all(len({abs(a - b) for b in points}) == count for a in points):
            return points


def create_tables(db, rng, own_content, following=""):
    """Makes docs, its index `idx`, an unrelated table `other`, and the oracle `plain`."""
    points = positions(rng, ROWS + 4)
    rowids = rng.sample(range(1, ROWS + 8), ROWS)

    def row(rowid, point):
        return rowid, vector(point), *map(rng.choice, CHOICES.values()), f"n{rowid}"

    docs = [row(*pair) for pair in zip(rowids, points, strict=False)]
    others = [row(rowid, rng.choice(points)) for rowid in rng.sample(range(1, ROWS + 8), 7)]
    for table, rows in (("docs", docs), ("other", others)):
        db.run(f"CREATE TABLE {table}(id INTEGER PRIMARY KEY, v, {COLUMNS})")
        db.many(f"INSERT INTO {table} VALUES ({','.join('?' * 8)})", rows)
    options = "metric=l2, recall=1"
    if own_content:
        columns = "lang TEXT, cat INT, code TEXT, word TEXT, loose, name TEXT"
        listed = columns.replace(",", " UNINDEXED,") + " UNINDEXED"
        db.run(f"CREATE VIRTUAL TABLE idx USING lsh(v, {listed}, {options})")
        db.run(f"INSERT INTO idx(rowid, v, {', '.join(NAMES)}) SELECT * FROM docs")
    else:
        columns, listed = COLUMNS.replace(" UNIQUE", ""), " UNINDEXED, ".join([*NAMES, ""])
        db.run(
            f"CREATE VIRTUAL TABLE idx USING lsh(v, {listed} content=docs, {options}{following})"
        )
        db.run("UPDATE docs SET v = v || ' ' WHERE id % 2")  # so that a log has entries
        db.run("UPDATE docs SET v = trim(v)")
    db.run(f"CREATE TABLE plain(query, distance NUMERIC, rowid INTEGER, v, {columns})")
    db.many(
        f"INSERT INTO plain VALUES ({','.join('?' * 10)})",
        [
            (vector(query), abs(query - point), *doc)
            for query in points
            for doc, point in zip(docs, points, strict=False)
        ],
    )
    db.run("CREATE INDEX plain_query ON plain(query)")
    if rng.random() < 0.5:
        db.run("ANALYZE")
    return points


def literal(value):
    if isinstance(value, bytes):
        return f"x'{value.hex()}'"
    return "NULL" if value is None else repr(value)


@dataclass
class Statement:
    """`sql` has the holes {table} and {search}. Terms call the searched table `@`."""

    sql: str = ""
    query: str = ""
    k: int | None = None
    before_k: list = field(default_factory=list)
    after_k: list = field(default_factory=list)
    parameters: list = field(default_factory=list)
    is_ordered: bool = False
    may_be_refused: bool = False
    view: str = ""

    def fill(self, table, terms):
        search = " AND ".join(terms).replace("@", "t")
        texts = [text.format(table=table, search=search) for text in (self.view, self.sql)]
        used = max(map(int, re.findall(r"\?(\d+)", texts[1])), default=0)
        return *texts, self.parameters[:used]

    def for_the_index(self, rng):
        spelling = rng.choice(["@.idx MATCH", "@.idx MATCH", "@.v MATCH", "@.idx =", ""])
        if not spelling and "RIGHT" not in self.sql and "FULL" not in self.sql:
            table = f"idx({self.query}{'' if self.k is None else f', {self.k}'})"
            terms = ["1"]
        else:
            table, terms = "idx", [f"{spelling or '@.v MATCH'} {self.query}"]
            terms += [] if self.k is None else [f"@.k = {self.k}"]
        terms += self.before_k + self.after_k
        rng.shuffle(terms)
        return self.fill(table, terms)

    def for_the_oracle(self):
        counted = [f"@.query = {self.query}", *self.before_k]
        terms = counted + self.after_k
        if self.k is not None:
            where = " AND ".join(counted).replace("@", "p")
            nearest = f"SELECT p.rowid FROM plain p WHERE {where} ORDER BY p.distance"
            terms.append(f"+@.rowid IN ({nearest} LIMIT {self.k})")
        return self.fill("plain", terms)


class Writer:
    """Writes one statement."""

    def __init__(self, rng, points, own_content):
        self.rng, self.points, self.own_content = rng, points, own_content
        self.statement = Statement(k=rng.choice([None, 0, 1, 2, 3, 3, 5, 40]))
        self.compared, self.bound_columns = [], []
        self.binds, self.has_many_terms, self.has_list = True, False, False

    def constant(self, value, must_bind=False):
        if not must_bind and (not self.binds or self.rng.random() < 0.6):
            return literal(value)
        self.statement.parameters.append(value)
        return f"?{len(self.statement.parameters)}"

    def value_for(self, column):
        rng = self.rng
        rowid = rng.randrange(ROWS + 8)
        if column == "rowid":
            return rng.choice([rowid, rowid, rowid, str(rowid), f"{rowid}.0", rowid + 0.5, None])
        if column == "name":
            return rng.choice([f"n{rowid}", f"N{rowid}"])
        return rng.choice(CHOICES[column] + CHOICES[rng.choice(list(CHOICES))])

    def column(self, choices=("rowid", *NAMES)):
        column = self.rng.choice(choices)
        # Two comparisons of one column may differ in ways that SQLite does not tell apart.
        self.statement.may_be_refused |= column in self.compared
        self.compared.append(column)
        return column

    def comparison(self):
        rng, column = self.rng, self.column()
        operand = self.constant(self.value_for(column))
        if rng.random() < 0.2:
            operand = f"CAST({operand} AS {rng.choice(['INTEGER', 'REAL', 'TEXT', 'NUMERIC'])})"
            # To a single row, only a literal or a parameter is a filter.
            column = "cat" if column in ("rowid", "name") else column
        operator, collation = rng.choice(OPERATORS), rng.choice(COLLATIONS) * (column != "rowid")
        if operator in ("=", "IS") and operand.startswith("?"):
            self.bound_columns.append(column)
        if rng.random() < 0.2:
            return f"{operand}{collation} {operator} @.{column}"
        return f"@.{column} {operator} {operand}{collation}"

    def in_list(self):
        rng, column = self.rng, self.column()
        self.has_list = True
        if rng.random() < 0.5:
            source = rng.choice(["id", *NAMES] if rng.random() < 0.5 else ["id", "code", "loose"])
            return f"@.{column} IN (SELECT {source} FROM other WHERE id > {rng.randrange(20)})"
        values = [self.constant(self.value_for(column)) for _ in range(rng.randint(2, 6))]
        if rng.random() < 0.3:
            return "(" + " OR ".join(f"@.{column} = {value}" for value in values[:3]) + ")"
        return f"@.{column} IN ({', '.join(values)})"

    def row_value(self):
        self.statement.may_be_refused = True
        rng, cat = self.rng, self.rng.randrange(3)
        return rng.choice(
            [
                f"(@.rowid, @.cat) IN (SELECT id, cat FROM docs WHERE id > {rng.randrange(20)})",
                "(@.word, @.cat) IN (SELECT word, cat FROM other)",
                f"(@.word, @.cat) = ('a', {cat})",
                f"(@.cat, @.rowid) > ({cat}, {rng.randrange(ROWS)})",
            ]
        )

    def filter(self):
        rng = self.rng
        kind = rng.choices(range(7), [10, 4, 1, 2, 1, 2, 0.5])[0]
        if kind < 3:
            return [self.comparison, self.in_list, self.row_value][kind]()
        if kind == 3:
            operator = rng.choice(["<", "<=", "<=", ">", ">="])
            return f"@.distance {operator} {self.constant(rng.randrange(500_000))}"
        if kind == 4:
            column = self.column(["rowid", "cat", "code"])
            low, high = (self.constant(self.value_for(column)) for _ in range(2))
            return f"@.{column} BETWEEN {low} AND {high}"
        if kind == 5:
            pattern = rng.choice(["@.lang LIKE ", "@.name GLOB "]) + self.constant(
                rng.choice(["e%", "n1*", "%n"])
            )
            return rng.choice(["@.lang IS NULL", "@.cat NOTNULL", *[pattern] * 3])
        self.has_many_terms = True
        return " AND ".join(f"@.rowid != {rng.randrange(200)}" for _ in range(rng.randint(12, 36)))

    def unseen_filter(self):
        a, b = self.rng.randrange(ROWS), self.rng.randrange(3)
        return self.rng.choice(
            [
                f"@.rowid % 3 != {b}",
                f"(@.rowid = {a} OR @.cat = {b})",
                f"(@.rowid < {a} OR @.rowid > {a + 4})",
                f"@.rowid NOT IN ({a}, {a + 1})",
            ]
        )

    def search(self):
        rng, statement = self.rng, self.statement
        statement.query = self.constant(vector(rng.choice(self.points)))
        statement.before_k += [self.filter() for _ in range(rng.choice([0, 0, 1, 1, 1, 2, 3]))]
        statement.after_k += [self.unseen_filter() for _ in range(rng.random() < 0.15)]

    def tie_to_one_row(self, alias="@"):
        # SQLite copies a filter's parameter into the tie, after which they look alike.
        self.statement.may_be_refused |= bool({"rowid", "name"} & set(self.bound_columns))
        ties = ["@.rowid = d.id", "d.id = @.rowid", "@.rowid IS d.id", "@.rowid = d.id + 1"]
        ties += ["@.rowid = coalesce(d.id, 0)", "@.rowid = d.loose"]
        ties += ["@.name = d.name"] * 2 * (not self.own_content)
        return self.rng.choice(ties).replace("@", alias)

    def correlate(self):
        """Makes the search depend on the table `d`."""
        rng, statement = self.rng, self.statement
        kinds = rng.sample(["one row", "one row", "column", "query"], rng.choice([1, 1, 2]))
        if "one row" in kinds:
            statement.after_k.append(self.tie_to_one_row())
        if "query" in kinds:
            statement.query = "d.v"
        if "column" in kinds:
            column = self.column(["lang", "cat", "code", "word", "loose", "rowid"])
            theirs = rng.choice([column, column, "cat", "code", "loose"]).replace("rowid", "id")
            operator = rng.choice(["!=", "<", ">="] + ["=", "=", "="] * (column != "rowid"))
            sides = [f"@.{column}", f"d.{theirs}"]
            rng.shuffle(sides)
            statement.before_k.append(f" {operator} ".join(sides))

    def outer_filter(self):
        rowid = self.rng.randrange(ROWS)
        kind = self.rng.choice(["1", "1", "d.id = ", "d.id > ", "d.cat = 1"])
        if rowid == 0:  # SQLite puts this value in the place of a tie to d.loose
            self.statement.may_be_refused = True
            return f"d.loose = {self.constant(2, SQLITE_VERSION < (3, 38))}"
        return kind + self.constant(rowid) if kind.endswith(" ") else kind

    def page(self):
        return f" LIMIT {self.constant(self.rng.randrange(7))} OFFSET {self.rng.randrange(3)}"

    def alone(self):
        self.search()
        rng = self.rng
        order = rng.choice(["", "distance", "distance", "distance DESC", "t.rowid"])
        self.statement.is_ordered = bool(order)
        if not order:
            results = rng.choice(["t.rowid, t.lang", "count(*)", "DISTINCT t.cat", "min(distance)"])
            return f"SELECT {results} FROM {{table}} t WHERE {{search}}"
        page = self.page() if rng.random() < 0.6 else ""
        return f"SELECT t.rowid, distance FROM {{table}} t WHERE {{search}} ORDER BY {order}{page}"

    def join(self):
        self.search()
        self.correlate()
        rng, outer = self.rng, self.outer_filter()
        self.statement.may_be_refused |= "rowid" in self.bound_columns  # by e.id = t.rowid
        d = f"{rng.choice(['docs', 'other'])} d"
        tables = rng.choice(
            [
                f"{d} JOIN {{table}} t ON {{search}} WHERE {outer}",
                f"{{table}} t JOIN {d} ON {outer} WHERE {{search}}",
                f"{d}, {{table}} t WHERE {outer} AND {{search}}",
                f"{d} CROSS JOIN {{table}} t ON {{search}} WHERE {outer}",
                f"{d} LEFT JOIN {{table}} t ON {{search}} WHERE {outer}",
                f"{d} LEFT JOIN {{table}} t ON {{search}} WHERE {outer} AND t.rowid IS NULL",
                f"{d} JOIN {{table}} t ON {{search}} JOIN docs e ON e.id = t.rowid WHERE {outer}",
            ]
        )
        self.statement.is_ordered = rng.random() < 0.3
        ending = (
            f" ORDER BY distance, d.id, t.rowid{self.page()}" if self.statement.is_ordered else ""
        )
        return f"SELECT d.id, t.rowid, distance FROM {tables}{ending}"

    def outer_join_the_other_way(self):
        self.search()
        kinds = ["LEFT", "CROSS"] + ["RIGHT", "FULL"] * (SQLITE_VERSION >= (3, 39))
        kind, tie = self.rng.choice(kinds), self.tie_to_one_row("t")
        # SQLite does not let the WHERE clause reach a table beside a RIGHT or FULL join.
        self.statement.may_be_refused |= kind in ("RIGHT", "FULL")
        tables = f"{{table}} t {kind} JOIN other d"
        if kind != "LEFT" and self.rng.random() < 0.5:
            tables = f"other d {kind} JOIN {{table}} t"
        return f"SELECT d.id, t.rowid FROM {tables} ON {tie} WHERE {{search}}"

    def use_as_condition(self, subquery, key):
        rng = self.rng
        condition = rng.choice(
            [
                f"EXISTS (SELECT 1 {subquery})",
                f"NOT EXISTS (SELECT 1 {subquery})",
                f"d.id IN (SELECT {key} {subquery})",
                f"(SELECT count(*) {subquery}) > 0",
                f"(d.cat = 1 OR EXISTS (SELECT 1 {subquery}))",
            ]
        )
        where = f"WHERE {self.outer_filter()} AND {condition}"
        return rng.choice(
            [
                f"SELECT id FROM docs d {where}",
                f"SELECT id FROM other d {where}",
                f"DELETE FROM docs AS d {where}",
                f"UPDATE docs AS d SET v = '[-5, 0]', lang = 'xx', cat = 9 {where}",
            ]
        )

    def subquery(self):
        self.search()
        self.correlate()
        if self.rng.random() < 0.8:
            return self.use_as_condition("FROM {table} t WHERE {search}", "t.rowid")
        nearest = "SELECT t.rowid FROM {table} t WHERE {search} ORDER BY distance"
        return f"SELECT id, ({nearest} LIMIT 1 OFFSET {self.rng.randrange(2)}) FROM other d"

    def named(self):
        """The search is a CTE or a view, which the rest of the statement ties to."""
        rng = self.rng
        kind = rng.choice(["", "", "view"] + ["MATERIALIZED"] * (SQLITE_VERSION >= (3, 35)))
        self.binds = kind != "view"
        self.search()
        body = "SELECT t.rowid AS rowid, name, distance FROM {table} t WHERE {search}"
        body += f" ORDER BY distance{self.page()}" if rng.random() < 0.3 else ""
        self.binds = True
        tie = self.tie_to_one_row("near")
        joins = [
            "docs d JOIN near",
            "near JOIN docs d",
            "docs d LEFT JOIN near",
            "near CROSS JOIN docs d",
        ]
        joins += ["other d FULL JOIN near", "near RIGHT JOIN other d"] * (SQLITE_VERSION >= (3, 39))
        if rng.random() < 0.5:
            sql = self.use_as_condition(f"FROM near WHERE {tie}", "near.rowid")
        else:
            where = self.outer_filter()
            sql = (
                f"SELECT d.id, near.rowid, distance FROM {rng.choice(joins)} ON {tie} WHERE {where}"
            )
            self.statement.may_be_refused |= "RIGHT" in sql or "FULL" in sql
        if kind != "view":
            return f"WITH near AS {kind} ({body}) {sql}"
        self.statement.view = f"CREATE VIEW near AS {body}"
        return sql

    def write(self):
        shapes = [self.alone, self.join, self.subquery, self.named, self.outer_join_the_other_way]
        self.statement.sql = self.rng.choices(shapes, [4, 4, 3, 3, 1])[0]()
        # These lists come one value at a time.
        self.statement.may_be_refused |= self.has_list and (
            SQLITE_VERSION < (3, 38) or self.has_many_terms
        )
        return self.statement
