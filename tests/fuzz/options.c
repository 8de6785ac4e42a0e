// Options, the arguments of CREATE, numbers given as text, cascades, commands and table names.
#include "harness.h"

// Settings at their limits are slow by right, so they are interrupted. A loop that never polls
// still runs into libFuzzer's timeout.
enum { BUDGET = 150 };

#define ALLOWED (REFUSALS | CODE(INTERRUPT) | CODE(MISMATCH) | CODE(CONSTRAINT))
#define ROWS "(VALUES ('[1,2,3,4]'), ('[1,2,3,5]'), ('[9,0,0,1]'))"
#define BITS "(VALUES (x'01020304'), (x'01020305'), (x'ff00ff00'))"

static const char *const statements[] = {
    "SELECT jaccard('one two three', 'one two four', ?1)",
    "SELECT weighted_jaccard(minhash_sig('a a b', ?1), 'a b', ?2)",
    "SELECT minhash_agg('one', ?1), simhash('one two', ?2)",
    "SELECT hyperplane_sig('[1,2,3]', ?1), l2_distance('[1]', '[2]', ?2)",
    "SELECT hamming_sim('0101', '0111', ?1)",
    "SELECT * FROM lsh_shingles('one two three', ?1)",
    "SELECT recall BETWEEN 0 AND 1 AS holds FROM lsh_tune(?1, ?2)",
    "SELECT lsh_probability(?1, ?2) BETWEEN 0 AND 1 AS holds",
    "SELECT lsh_probability(0.5, ?1, ?2) BETWEEN 0 AND 1 AS holds",
    "SELECT lsh_collides(minhash_sig('a'), minhash_sig('b'), ?1)",
    "SELECT * FROM lsh_bands(minhash_sig('a'), ?1, ?2)",
    "SELECT * FROM t WHERE t MATCH '[1,2,3,4]' AND k = ?1 AND recall = ?2",
    "SELECT * FROM t WHERE t MATCH '[1,2,3,4]' AND similarity > ?1 AND verify = ?2",
    "SELECT * FROM t WHERE t MATCH '[1,2,3,4]' AND distance <= ?1 AND rowid >= ?2",
    "SELECT * FROM lsh_pairs('t', ?1) WHERE recall = ?2",
    "SELECT * FROM lsh_clusters('t', ?1, ?2)",
    "SELECT lsh_check(?1) FROM lsh_evaluate('t', ?2)",
    "INSERT INTO t(t, rowid) VALUES (?1, ?2)",
};

static void create_and_use(Session *session, Span *input) {
  static const char *const starts[][2] = {
      {"", ROWS},
      {"v, ", ROWS},
      {"v, content=docs, ", ROWS},
      {"v, content='', ", ROWS},
      {"v, metric=weighted_jaccard, ", ROWS},
      {"v, metric=tfidf, ", ROWS},
      {"v, metric=containment, ", ROWS},
      {"v, metric=hamming, ", BITS},
      {"v, metric=cosine, ", ROWS},
      {"v, metric=l1, ", ROWS},
      {"v, metric=l2, hash=spectral, ", ROWS},
  };
  const char *const *start = TAKE_ONE_OF(input, starts);
  session_run(session, "CREATE TABLE docs AS SELECT 1 AS id, '[1,2,3,4]' AS v");
  if (!session_run(session, "CREATE VIRTUAL TABLE t USING lsh(%s%.*s)", start[0], (int)input->size,
                   input->bytes))
    return;
  session_run(session, "INSERT INTO t(v) SELECT * FROM %s", start[1]);
  session_run(session, "SELECT *, similarity FROM %s JOIN t ON t MATCH column1", start[1]);
  session_run(session, "SELECT * FROM lsh_info('t')");
  session_run(session, "SELECT * FROM lsh_pairs('t', 0.5)");
  session_run(session, "INSERT INTO t(t) VALUES ('rebuild')");
  session_run(session, "SELECT lsh_check('t') = 'ok' AS holds");
  session_run(session, "DROP TABLE t");
}

static void call_with_arguments(Session *session, Span *input) {
  static const char *const metrics[] = {"jaccard", "cosine", "l1", "tfidf", "containment"};
  static const int types[] = {SQLITE_TEXT, SQLITE_TEXT, SQLITE_INTEGER, SQLITE_FLOAT, SQLITE_BLOB};
  const char *statement = TAKE_ONE_OF(input, statements), *metric = TAKE_ONE_OF(input, metrics);
  if (strstr(statement, " t MATCH") || strstr(statement, " t(") || strstr(statement, "'t'")) {
    session_run(session, "CREATE VIRTUAL TABLE t USING lsh(v, metric=%s)", metric);
    session_run(session, "INSERT INTO t(v) SELECT * FROM " ROWS);
  }
  for (size_t i = 0; i < 2; i++) session->parameters[i].type = TAKE_ONE_OF(input, types);
  for (size_t i = 0; i < 2; i++) session->parameters[i].bytes = take_field(input);
  session_run(session, "%s", statement);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  Span input = {data, size};
  Session session;
  session_open(&session, ALLOWED, BUDGET);
  if (take_number(&input, 1) % 2)
    create_and_use(&session, &input);
  else
    call_with_arguments(&session, &input);
  session_close(&session);
  return 0;
}
