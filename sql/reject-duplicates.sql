-- Turns away a new row that is a near-duplicate of one already stored.
CREATE TABLE posts(id INTEGER PRIMARY KEY, body TEXT);
CREATE VIRTUAL TABLE seen USING lsh(body, content=posts, threshold=0.7);

-- RAISE(IGNORE) skips the row. RAISE(ABORT, 'near-duplicate') fails the statement instead.
CREATE TRIGGER reject_near_duplicate BEFORE INSERT ON posts
WHEN EXISTS (SELECT 1 FROM seen WHERE seen MATCH new.body)
BEGIN
  SELECT RAISE(IGNORE);
END;

INSERT INTO posts(body) VALUES ('Bicycle for sale, three gears, new tyres, collect from the station.');

-- Rows are also checked against earlier rows of the same statement.
INSERT INTO posts(body) VALUES
  ('BICYCLE FOR SALE, three gears, new tyres, collect from the station!!'),
  ('Lost: a grey cat with white paws, last seen near the bakery.'),
  ('Lost: a gray cat with white paws, last seen near the bakery.'),
  ('Piano lessons for beginners on weekday evenings.');

.mode column
.width 0 70
.print Three of the five posts were kept:
SELECT id, body FROM posts;
