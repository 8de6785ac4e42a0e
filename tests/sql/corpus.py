"""A Jaccard table with a plain copy beside it, and the brute-force answers to compare with."""

from collections import Counter, defaultdict

import oracle

LANGUAGES = ["en", "EN", "de", "fr", None]


class BruteForce:
    """Exact Jaccard of a query against every text of a {rowid: text} mapping."""

    def __init__(self, texts, **options):
        self.options = options
        self.sizes, self.holders, self.rankings = {}, defaultdict(list), {}
        for rowid, text in texts.items():
            elements = oracle.shingles(text, **options)
            if elements:
                self.sizes[rowid] = len(elements)
            for element in elements:
                self.holders[element].append(rowid)

    def ranking(self, query):
        """(rowid, similarity) of every row that is not empty, best first, then by rowid."""
        if query not in self.rankings:
            elements, shared = oracle.shingles(query, **self.options), Counter()
            for element in elements:
                shared.update(self.holders.get(element, ()))
            scores = [
                (rowid, shared[rowid] / (len(elements) + size - shared[rowid]))
                for rowid, size in self.sizes.items()
            ]
            self.rankings[query] = sorted(scores, key=lambda hit: (-hit[1], hit[0]))
        return self.rankings[query]

    def within(self, query, least):
        return [hit for hit in self.ranking(query) if hit[1] >= least]


def create_docs(db, texts):
    """Makes the ordinary table `docs` from a {rowid: text} mapping."""
    db.run("CREATE TABLE docs(id INTEGER PRIMARY KEY, body TEXT, lang TEXT, year INTEGER)")
    rows = [(i, text, LANGUAGES[i % 5], 1900 + i % 100) for i, text in texts.items()]
    db.many("INSERT INTO docs VALUES (?, ?, ?, ?)", rows)


def index_docs(db, name, **options):
    columns = "body, lang TEXT UNINDEXED, year INTEGER UNINDEXED"
    db.run(f"CREATE VIRTUAL TABLE {name} USING lsh({columns}, {oracle.option_text(options)})")
    if not options.get("content"):
        db.run(f"INSERT INTO {name}(rowid, body, lang, year) SELECT * FROM docs")
