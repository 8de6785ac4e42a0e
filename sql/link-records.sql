-- Links each invoice to the supplier that it most resembles, one to one, where there is one.
CREATE TABLE suppliers(id INTEGER PRIMARY KEY, name TEXT, address TEXT);
INSERT INTO suppliers VALUES
  (1, 'Northgate Paper Mill', '14 Weir Lane, Ashby'),
  (2, 'Café Lumière', '3 Market Square, Thornton'),
  (3, 'Harbour Rope & Chain', '220 Quay Road, Saltmouth'),
  (4, 'Harbour Fish Market', '8 Quay Road, Saltmouth');

CREATE TABLE invoices(id INTEGER PRIMARY KEY, sender TEXT);
INSERT INTO invoices VALUES
  (101, 'CAFE LUMIERE, 3 Market Sq., Thornton'),
  (102, 'Harbor Rope and Chain, 220 Quay Road, Saltmouth'),
  (103, 'Hilltop Dairy, 1 Pasture Way, Elmfield'),
  (104, 'North Gate Paper Mill Ltd, 14 Weir Ln, Ashby');

-- Index one table. Its two columns count as one text.
CREATE VIRTUAL TABLE known USING lsh(name, address, content=suppliers, metric=tfidf);

-- The best pairs are taken first, and no row is used twice. Where a supplier may have many invoices,
-- search for each instead:
--   FROM invoices JOIN known ON known MATCH invoices.sender AND k = 1 AND similarity >= 0.3
CREATE TABLE links AS
SELECT invoices.id AS invoice, link.b AS supplier, link.similarity
FROM invoices LEFT JOIN lsh_link('known', 'invoices', 0.3, 'sender') AS link ON link.a = invoices.id;

.mode column
.nullvalue -
SELECT sender, suppliers.name AS supplier, round(similarity, 2) AS similarity
FROM links JOIN invoices ON invoices.id = invoice LEFT JOIN suppliers ON suppliers.id = supplier;
