-- Links each invoice to the supplier that it most resembles, where there is one.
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
CREATE VIRTUAL TABLE known USING lsh(
  name, address, content=suppliers,
  shingle=3, fold='case space unicode accents punctuation', threshold=0.5);

-- Search once for each row of the other. k ignores the table's threshold, so the bound is repeated.
-- Leave out "k = 1" to get every match.
CREATE TABLE links AS
SELECT invoices.id AS invoice, known.rowid AS supplier, known.similarity
FROM invoices
LEFT JOIN known ON known MATCH invoices.sender AND known.k = 1 AND known.similarity >= 0.5;

.mode column
.nullvalue -
SELECT sender, suppliers.name AS supplier, round(similarity, 2) AS similarity
FROM links JOIN invoices ON invoices.id = invoice LEFT JOIN suppliers ON suppliers.id = supplier;
