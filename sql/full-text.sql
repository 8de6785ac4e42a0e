-- Uses FTS5 and similarity on one table: FTS5 finds words, lsh finds whole texts that are alike.
CREATE TABLE news(id INTEGER PRIMARY KEY, body TEXT);
INSERT INTO news(body) VALUES
  ('The river bridge will close for repairs on Monday, and buses will take the ring road.'),
  ('The river bridge will close for repairs on Tuesday, and buses will take the ring road.'),
  ('A new footbridge over the river opens beside the old mill this spring.'),
  ('Update: the river bridge will close for repairs on Monday, and buses will take the ring road.'),
  ('The bridge club meets in the town hall on Monday evenings.');

CREATE VIRTUAL TABLE words USING fts5(body, content=news, content_rowid=id);
INSERT INTO words(words) VALUES ('rebuild');
CREATE VIRTUAL TABLE alike USING lsh(body, content=news, threshold=0.7);

CREATE TEMP TABLE stories(id INTEGER PRIMARY KEY, cluster INTEGER);
INSERT INTO stories SELECT id, cluster FROM lsh_clusters('alike');

.mode column
.width 0 0 95
.print A search for river, showing the best hit of each story:
SELECT id, copies, body FROM (
  SELECT words.rowid AS id, count(*) AS copies, min(words.rank)
  FROM words('river') LEFT JOIN stories ON stories.id = words.rowid
  GROUP BY coalesce(cluster, words.rowid) ORDER BY 3
) JOIN news USING (id);

.print
.print Other rows like row 1 that mention Monday:
SELECT rowid AS id, round(similarity, 2) AS similarity, body FROM alike
WHERE alike MATCH (SELECT body FROM news WHERE id = 1)
  AND rowid != 1 AND rowid IN (SELECT rowid FROM words('monday'));
