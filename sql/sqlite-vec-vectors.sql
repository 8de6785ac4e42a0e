-- Indexes vectors that are already stored for sqlite-vec's functions. Both extensions read BLOBs
-- of little-endian float32, so nothing is converted or copied.
CREATE TABLE items(id INTEGER PRIMARY KEY, embedding BLOB);
INSERT INTO items(embedding) VALUES
  (x'0000803f0000000000000000'),  -- vec_f32('[1, 0, 0]')
  (x'0000803f0000803f00000000'),  -- vec_f32('[1, 1, 0]')
  (x'000000000000004000000040'),  -- vec_f32('[0, 2, 2]')
  (x'000080bf0000003f00004040');  -- vec_f32('[-1, 0.5, 3]')

-- metric=l2 stands for vec_distance_l2, cosine for vec_distance_cosine, l1 for vec_distance_l1.
CREATE VIRTUAL TABLE nearby USING lsh(embedding, content=items, metric=l2, dims=3);

-- Later rows are indexed as they arrive.
INSERT INTO items(embedding) VALUES (x'0000803f0000803f0000803f');  -- vec_f32('[1, 1, 1]')

.mode column
.print By an exact scan, as with vec_distance_l2:
SELECT id, round(l2_distance(embedding, '[1, 1, 0.75]'), 4) AS distance FROM items
ORDER BY distance LIMIT 3;

.print
.print Through the index:
SELECT rowid, round(distance, 4) AS distance FROM nearby
WHERE embedding MATCH '[1, 1, 0.75]' AND k = 3;
