-- Finds baskets with similar contents in a (basket, item) table, and suggests items from them.
CREATE TABLE purchases(basket INTEGER, item TEXT, PRIMARY KEY (basket, item));
INSERT INTO purchases VALUES
  (1, 'flour'), (1, 'eggs'), (1, 'butter'), (1, 'brown sugar'),
  (2, 'flour'), (2, 'eggs'), (2, 'butter'), (2, 'brown sugar'), (2, 'vanilla'),
  (3, 'rice'), (3, 'soy sauce'), (3, 'ginger'),
  (4, 'rice'), (4, 'soy sauce'), (4, 'ginger'), (4, 'eggs'),
  (5, 'flour'), (5, 'eggs'), (5, 'butter'), (5, 'lemons'),
  (6, 'soap'), (6, 'sponges');

-- A JSON array is the set of its elements, in any order, with no shingling.
CREATE VIRTUAL TABLE baskets USING lsh(items, input=json, threshold=0.6);
INSERT INTO baskets(rowid, items)
SELECT basket, json_group_array(item) FROM purchases GROUP BY basket;

.mode column
.print Similar baskets:
SELECT a, b, round(similarity, 2) AS similarity FROM lsh_pairs('baskets') ORDER BY a, b;

.print
.print What baskets like number 1 hold that it does not:
CREATE TEMP VIEW suggestions AS
SELECT item, round(sum(similarity), 2) AS score
FROM baskets((SELECT items FROM baskets WHERE rowid = 1)) AS alike
JOIN purchases ON basket = alike.rowid
WHERE item NOT IN (SELECT item FROM purchases WHERE basket = 1)
GROUP BY item ORDER BY score DESC;
SELECT * FROM suggestions;
