-- Finds the text that a passage comes from, though some of its words differ, and shows where.
CREATE TABLE minutes(id INTEGER PRIMARY KEY, body TEXT);
INSERT INTO minutes(body) VALUES
  ('The meeting opened at seven. The treasurer said that the roof fund is still short.'),
  ('Apologies were read. It was agreed that the footbridge over the mill stream will be closed for repairs from the first of May until the end of June. The meeting closed at nine.'),
  ('The footbridge was discussed, and the matter was put off until May.');

CREATE VIRTUAL TABLE quotes USING lsh(body, content=minutes, metric=containment);

CREATE TEMP TABLE wanted AS
SELECT 'the footbridge over the mill stream will be shut for repairs from the first of May' AS text;

.mode column
.width 0 0 0 50
.print The text, the share of the passage that it has, and where:
SELECT quotes.rowid AS id, round(similarity, 2) AS share, start, passage
FROM wanted
  JOIN quotes ON quotes MATCH wanted.text
  JOIN lsh_passages(wanted.text, quotes.body);
