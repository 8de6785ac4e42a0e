"""tfidf against the library that its manual names."""

import oracle
import pytest
from sklearn.feature_extraction.text import TfidfVectorizer


def test_scores_are_those_of_scikit_learn(db):
    names = [
        *oracle.company_names(5, 300),
        "Søren Møller A/S",
        "SOREN MOLLER",
        "",
        "O'Neil-Smith, J.",
        "Crème",
    ]
    db.run("CREATE TABLE docs(name)")
    db.many("INSERT INTO docs VALUES (?)", zip(names))
    db.run("CREATE VIRTUAL TABLE t USING lsh(name, content=docs, metric=tfidf)")
    words = [" ".join(oracle.words(oracle.folded(n, oracle.TFIDF_OPTIONS["fold"]))) for n in names]
    vectorizer = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3), binary=True)
    vectors = vectorizer.fit_transform(words)
    cosines = (vectors @ vectors.T).todok()
    found = db.rows("SELECT a - 1, b - 1, similarity FROM lsh_pairs('t', 0.001)")
    expected = {(a, b): score for (a, b), score in cosines.items() if a < b}
    assert {(a, b): score for a, b, score in found} == pytest.approx(expected, abs=2e-4)
