-- Imports a CSV file, lists its near-duplicate rows, and keeps the first of each group.
-- The shell's .import wants UTF-8, commas, and the header on the first line. For a file as a
-- spreadsheet saves it, use the command instead (docs/command.md):
--   sqlite-lsh duplicates products.csv --unique --out clean.csv
.import --csv sql/products.csv products

-- Index the columns that identify a row. The price does not.
CREATE VIRTUAL TABLE similar USING lsh(name, maker, content=products, metric=tfidf);

-- With 'average', a group's rows are alike on the whole, so no chain pulls strangers in.
CREATE TEMP TABLE duplicates AS SELECT id, cluster FROM lsh_clusters('similar', 0.6, 'average');

.mode column
.print Groups of near-duplicates:
SELECT cluster, id, name, maker FROM duplicates JOIN products ON products.rowid = id
ORDER BY cluster, id;

DELETE FROM products WHERE rowid IN (SELECT id FROM duplicates WHERE id != cluster);

.print
.print The cleaned file:
-- Add ".once clean.csv" to write it out.
.mode csv
.headers on
SELECT * FROM products;
