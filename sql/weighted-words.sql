-- Compares texts by weights of your own: here, each word's count times its rarity. If rarity alone
-- will do, metric=tfidf needs none of this.
-- ln() needs a SQLite with its math functions, such as the shell from 3.35 on.
CREATE TABLE tickets(id INTEGER PRIMARY KEY, body TEXT);
INSERT INTO tickets(body) VALUES
  ('please help with the printer it shows a paper jam'),
  ('please help with the laptop it shows a blank screen'),
  ('paper jam printer tray jam'),
  ('please help with the password it shows a warning'),
  ('laptop screen blank again'),
  ('please help with the invoice it shows a wrong total');

-- Counts the words between spaces. (lsh_shingles is a better tokenizer, but lists each word once.)
CREATE TEMP TABLE counts AS
SELECT tickets.id, value AS word, count(*) AS tf
FROM tickets, json_each('[' || replace(json_quote(body), ' ', '","') || ']')
GROUP BY tickets.id, word;

CREATE TABLE words AS
SELECT word, ln(1.0 * (SELECT count(*) FROM tickets) / count(*)) AS idf FROM counts GROUP BY word;

-- A weighted set is a JSON object, such as {"jam": 2.2, "printer": 1.1}.
CREATE VIRTUAL TABLE related USING lsh(weights, metric=weighted_jaccard, threshold=0.32);
INSERT INTO related(rowid, weights)
SELECT id, json_group_object(word, tf * idf) FROM counts JOIN words USING (word) GROUP BY id;

.mode column
.print Related tickets, beside their plain Jaccard index:
SELECT a, b, round(similarity, 3) AS weighted,
  round(jaccard(first.body, second.body, 'unit=word'), 3) AS plain
FROM lsh_pairs('related')
  JOIN tickets AS first ON first.id = a JOIN tickets AS second ON second.id = b
ORDER BY a, b;

.print
.print The nearest ticket to a query, weighted the same way:
SELECT id, body FROM related JOIN tickets ON tickets.id = related.rowid
WHERE k = 1 AND related MATCH (
  SELECT json_group_object(word, idf)
  FROM lsh_shingles('Please help: wrong invoice!', 'unit=word') JOIN words ON word = shingle);
