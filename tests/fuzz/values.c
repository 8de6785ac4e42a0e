// Encodings, folding, shingles, JSON sets and weights, signatures, bits and vectors.
#include "harness.h"

#include "value/settings.h"

#include <stdio.h>

#define SYMMETRIC(function, options)                                                               \
  "SELECT abs(s - " function "(?2, ?1" options ")) <= 1e-6 * abs(s) + 1e-9 AND s >= -1"
#define MEASURE(function, options, range)                                                          \
  SYMMETRIC(function, options)                                                                     \
  " AND " range " AS holds FROM (SELECT " function "(?1, ?2" options ") AS s LIMIT 1 OFFSET 0)"

static const char *const properties[] = {
    MEASURE("jaccard", ", ?3", "s BETWEEN 0 AND 1"),
    MEASURE("weighted_jaccard", ", ?3", "s BETWEEN 0 AND 1"),
    MEASURE("hamming_sim", "", "s BETWEEN 0 AND 1"),
    MEASURE("hamming_distance", ", 12", "s >= 0"),
    MEASURE("cosine_sim", "", "s <= 1"),
    MEASURE("l2_distance", "", "s >= 0"),
    MEASURE("l1_distance", "", "s >= 0"),
    "SELECT angular_sim(?1, ?2) BETWEEN 0 AND 1 AS holds",
    "SELECT dice(?1, ?2, ?3) <= overlap(?1, ?2, ?3) AND containment(?1, ?2, ?3) <= 1 AS holds",
    "SELECT count(*) = count(DISTINCT CAST(shingle AS BLOB)) AS holds FROM lsh_shingles(?1, ?3)",
    "SELECT jaccard(minhash_sig(?1, ?3), ?1, ?3) = jaccard(?1, ?1, ?3) AS holds",
    "SELECT weighted_jaccard(minhash_sig(?1, ?3 || ', metric=weighted_jaccard, hashes=8'), ?2, ?3)",
    "SELECT simhash(?1, ?3), minhash_agg(column1, 16) FROM (VALUES (?1), (?2))",
    "SELECT hamming_distance(hyperplane_sig(?1, 64), hyperplane_sig(?1, 64)) = 0 AS holds",
    "SELECT lsh_collides(?1, ?2, 'and 2, or 2'), key FROM lsh_bands(?1, 2, 2)",
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  static const int types[] = {SQLITE_TEXT, SQLITE_BLOB, SQLITE_INTEGER, SQLITE_FLOAT};
  static Session session;
  if (!session.db) session_open(&session, REFUSALS, 100000);
  Span input = {data, size};
  const char *property = TAKE_ONE_OF(&input, properties);
  unsigned folding = take_number(&input, 1), shape = take_number(&input, 1);
  char folds[FOLD_TEXT_SIZE], options[200];
  fold_describe(folding % 32, folds);
  int length = snprintf(options, sizeof options, "fold='%s', unit=%s, input=%s, shingle=%u", folds,
                        option_word(OPTION_UNIT, folding / 32 % 2),
                        option_word(OPTION_INPUT, folding / 64 % 3), shape / 16 + 1);
  session.parameters[0] = (Parameter){types[shape % 4], take_field(&input)};
  session.parameters[1] = (Parameter){types[shape / 4 % 4], input};
  session.parameters[2] = (Parameter){SQLITE_TEXT, {(const uint8_t *)options, (size_t)length}};
  session_run(&session, "%s", property);
  return 0;
}
