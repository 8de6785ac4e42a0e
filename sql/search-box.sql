-- Finds names from what someone types: a misspelled name, or a part of a long one.
CREATE TABLE packages(id INTEGER PRIMARY KEY, name TEXT);
INSERT INTO packages(name) VALUES
  ('warden'), ('gardenia'), ('org.example.north-county/garden-planning-tools'),
  ('calendar'), ('colander'), ('calendar-export'), ('planner');

CREATE VIRTUAL TABLE whole USING lsh(name, content=packages, metric=tfidf);
CREATE VIRTUAL TABLE part USING lsh(name, content=packages, metric=containment, unit=char, shingle=3);

.mode column
.print A misspelled name. The index takes the 100 likeliest, and edits put them in order:
SELECT name, edit_distance(name, 'calednar') AS edits
FROM (SELECT name FROM whole('calednar') WHERE similarity > 0 ORDER BY distance LIMIT 100)
ORDER BY edits, name LIMIT 3;

.print
.print A part of a name, which scores 1 in a name of any length:
SELECT name, similarity FROM part('garden');
