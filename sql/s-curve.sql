-- Draws the chance that a pair becomes a candidate, against its similarity.
CREATE TEMP TABLE layout AS SELECT * FROM lsh_tune(0.8, 'recall=0.95') WHERE chosen;

.mode column
.print The layout that a table with threshold=0.8 gets:
SELECT bands, rows, round(recall, 4) AS recall, round(fixpoint, 4) AS fixpoint FROM layout;

CREATE TEMP VIEW curve AS
WITH steps(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM steps WHERE i < 20)
-- For a cascade, write lsh_probability(i / 20.0, 'or 4, and 4').
SELECT i / 20.0 AS similarity, lsh_probability(i / 20.0, bands, rows) AS chance FROM steps, layout;

.print
SELECT printf('%.2f', similarity) AS similarity, printf('%.4f', chance) AS chance,
       substr(printf('%.50c', '#'), 1, round(50 * chance)) AS curve
FROM curve;
