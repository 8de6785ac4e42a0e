// Encodings, folding, shingles, JSON and other lists, weights, signatures, bits and vectors.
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
    MEASURE("l2_distance", ", 'dtype=float16'", "s >= 0"),
    MEASURE("l2_distance", ", 'dtype=bfloat16'", "s >= 0"),
    MEASURE("l1_distance", ", 'dtype=float64'", "s >= 0"),
    MEASURE("l1_distance", ", 'dtype=int8, dims=4'", "s >= 0"),
    MEASURE("cosine_sim", ", 'dtype=uint8'", "s <= 1"),
    MEASURE("hamming_distance", ", 64", "s BETWEEN 0 AND 64"),
    MEASURE("jaccard", ", 'input=bits'", "s BETWEEN 0 AND 1"),
    MEASURE("jaccard", ", 'input=list'", "s BETWEEN 0 AND 1"),
    "SELECT l2_distance(?1, ?1, 'dtype=float64') = 0 AS holds",
    "SELECT l2_distance(?1, ?1, 'dtype=int8') = 0 AS holds",
    "SELECT l1_distance(?1, ?1) = 0 AS holds",
    "SELECT hamming_distance(?1, ?1) = 0 AS holds",
    // The quick ways of reading give the elements that the listing does.
    "SELECT jaccard(?1, json_group_array(shingle)) = (count(*) > 0) AS holds FROM lsh_shingles(?1)",
    "SELECT angular_sim(?1, ?2) BETWEEN 0 AND 1 AS holds",
    "SELECT dice(?1, ?2, ?3) <= overlap(?1, ?2, ?3) AND containment(?1, ?2, ?3) <= 1 AS holds",
    "SELECT count(*) = count(DISTINCT CAST(shingle AS BLOB)) AS holds FROM lsh_shingles(?1, ?3)",
    "SELECT jaccard(minhash_sig(?1, ?3), ?1, ?3) = jaccard(?1, ?1, ?3) AS holds",
    "SELECT weighted_jaccard(minhash_sig(?1, ?3 || ', metric=weighted_jaccard, hashes=8'), ?2, ?3)",
    "SELECT simhash(?1, ?3), minhash_agg(column1, 16) FROM (VALUES (?1), (?2))",
    "SELECT hamming_distance(hyperplane_sig(?1, 64), hyperplane_sig(?1, 64)) = 0 AS holds",
    "SELECT lsh_collides(?1, ?2, 'and 2, or 2'), key FROM lsh_bands(?1, 2, 2)",
    "SELECT count(*) = 0 AS holds FROM unsized(?1, 3)",
    "REPLACE INTO narrow(rowid, v) VALUES (1, ?1)",
    "SELECT distance >= 0 AS holds FROM narrow(?1, 3)",
};

// Only options that go together, so that no input is spent on their refusal.
static Span spell_options(unsigned folds, unsigned reading, unsigned shingle, char *text,
                          size_t size) {
  unsigned unit = reading % (UNIT_PADDED + 1),
           input = reading / (UNIT_PADDED + 1) % (INPUT_BITS + 1);
  char fold[FOLD_TEXT_SIZE];
  fold_describe(folds % (unit == UNIT_CHAR ? 2 * FOLD_NOSPACE : FOLD_NOSPACE), fold);
  if (input == INPUT_BITS) return span_of(unit ? "input=bits" : "input=bits, bits=64");
  if (input == INPUT_LIST)
    (void)snprintf(text, size, "fold='%s', input=list", fold);
  else
    (void)snprintf(text, size, "fold='%s', unit=%s, input=%s, shingle=%u", fold,
                   option_word(OPTION_UNIT, unit), option_word(OPTION_INPUT, input), shingle);
  return span_of(text);
}

// Chance seldom makes a header that agrees with its body, so this puts one before the bytes.
static Span as_saved_array(Span body, unsigned choice, uint8_t *out, size_t room) {
  static const char *const types[] = {"<f2", "<f4", ">f4", "<f8", "|i1", ">i2",
                                      "<i8", "|u1", ">u2", "<u8", "|b1"};
  const char *type = types[choice % COUNT_OF(types)];
  size_t rows = choice / COUNT_OF(types) % 2 + 1, width = rows * (size_t)(type[2] - '0');
  size_t columns = min_size(body.size, room / 2) / width;
  int size = snprintf((char *)out + 10, room / 4,
                      "{'descr': '%s', 'fortran_order': %s, 'shape': (%zu, %zu)}", type,
                      choice < 200 ? "False" : "True", rows, columns);
  const uint8_t start[10] = {0x93, 'N', 'U', 'M', 'P', 'Y', 1, 0, (uint8_t)size, 0};
  memcpy(out, start, sizeof start);
  if (columns) memcpy(out + 10 + size, body.bytes, columns * width);
  return (Span){out, 10 + (size_t)size + columns * width};
}

static void open_with_tables(Session *session) {
  session_open(session, REFUSALS, 100000);
  session_run(session, "CREATE VIRTUAL TABLE unsized USING lsh(v, metric=cosine, dtype=int8)");
  session_run(session,
              "CREATE VIRTUAL TABLE narrow USING lsh(v, metric=l2, dtype=float16, dims=4)");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  static const int types[] = {SQLITE_TEXT, SQLITE_BLOB, SQLITE_INTEGER, SQLITE_FLOAT};
  static Session session;
  if (!session.db) open_with_tables(&session);
  Span input = {data, size};
  const char *property = TAKE_ONE_OF(&input, properties);
  unsigned folds = take_number(&input, 1), reading = take_number(&input, 1);
  unsigned shape = take_number(&input, 1);
  char options[200];
  session.parameters[0] = (Parameter){types[shape % 4], take_field(&input)};
  session.parameters[1] = (Parameter){types[shape / 4 % 4], input};
  uint8_t saved[1024];
  if (folds >= 2 * FOLD_NOSPACE && shape % 4 == 1)
    session.parameters[0].bytes =
        as_saved_array(session.parameters[0].bytes, folds, saved, sizeof saved);
  session.parameters[2] = (Parameter){
      SQLITE_TEXT, spell_options(folds, reading, shape / 16 + 1, options, sizeof options)};
  session_run(&session, "%s", property);
  return 0;
}
