#include "damage.h"

#include <stdlib.h>

// No table here needs a hundredth of this, so running out of it counts as a hang.
enum { BUDGET = 1000000, USES = 3, MOST_EDITS = 6, EDIT_HEADER = 3 };

#define WORDS "printf('w%d w%d w%d x%d', i % 5, i % 5 + 5, i % 5 + 9, i)"
#define VECTOR "printf('[%d,%d,%d,%d,%d]', i % 5 * 9, 40 - i % 5 * 7, i % 3, i % 7, i % 11)"
#define QUERY "(SELECT v FROM source WHERE id = 7)"

// Options, and the value of row `i`.
static const char *const families[][2] = {
    {"unit=word, hashes=16", WORDS},
    {"metric=weighted_jaccard, unit=word, hashes=16", WORDS},
    {"metric=hamming, radius=3", "i % 5 * 1234567890123456789 + i"},
    {"metric=hamming, radius=9", "CAST(printf('%040d', i * i) AS BLOB)"},
    {"metric=cosine, hashes=64", VECTOR},
    {"metric=l2, planes=gaussian, hashes=64", VECTOR},
    {"metric=l2, hash=projection, width=9, hashes=16", VECTOR},
    {"metric=l1, width=20, hashes=16", VECTOR},
    {"metric=containment, shingle=1", WORDS},
    {"metric=l2, hash=spectral", VECTOR},
    {"metric=l2, hash=cells", VECTOR},
    {"metric=tfidf, unit=word", WORDS},
    {"metric=tfidf", "printf('a%d', i * i % 400)"},
};
enum { NEEDING_VALUES = 4 }; // the last families

// Where the values are: the options, the table that takes the writes, and what docs adds to its
// columns. A generated key lets the same statements serve every table.
typedef struct Keeper {
  const char *options, *written, *more_columns;
  bool is_logged;
} Keeper;

#define KEY_COLUMN ", code AS (iif(id % 9, 'key ' || id, id)) UNIQUE"
static const Keeper keepers[] = {
    {"", "t", "", false},
    {", content=docs", "docs", "", false},
    {", content=docs, sync=log", "docs", "", true},
    {", content=docs, key=code", "docs", KEY_COLUMN, false},
    {", content=docs, key=code, sync=log", "docs", KEY_COLUMN, true},
    {", content=''", "t", "", false},
};
enum { CONTENTLESS = COUNT_OF(keepers) - 1, SYNCED_WRITES = 3 };

// Leaves dense, sparse and blank runs, dead rows, and a log with every kind of change.
static const char *const history[] = {
    "INSERT INTO %s(rowid, v) SELECT id, v FROM source WHERE id <= 106",
    "INSERT INTO %s(rowid, v) SELECT id * 2, nullif(v, iif(id %% 4, 0, v)) FROM source WHERE id > "
    "106",
    "DELETE FROM %s WHERE rowid IN (3, 220)",
    "INSERT INTO %s(rowid, v) VALUES (500, " QUERY "), (501, NULL)",
    "DELETE FROM %s WHERE rowid = 501",
};

#define WRITES                                                                                     \
  "REPLACE INTO %s(rowid, v) SELECT id * 17, v FROM source WHERE id < 12",                         \
      "UPDATE %s SET v = " QUERY " WHERE rowid = 218",                                             \
      "DELETE FROM %s WHERE rowid BETWEEN 30 AND 230"
static const char *const writes[] = {WRITES};

static const char *const uses[] = {
    "SELECT *, similarity, signature FROM t WHERE t MATCH " QUERY,
    "SELECT rowid, distance FROM t WHERE t MATCH " QUERY " AND k = 3",
    "SELECT rowid, distance FROM t WHERE t MATCH " QUERY " AND verify = 0",
    "SELECT rowid FROM t WHERE t MATCH " QUERY " AND recall = 1 AND k = 5",
    "SELECT rowid FROM t WHERE t MATCH " QUERY " AND similarity >= 0.97",
    "SELECT rowid FROM t WHERE t MATCH " QUERY " AND rowid IN (2, 7, 214) AND k = 2",
    "SELECT rowid FROM t WHERE t MATCH " QUERY " AND rowid BETWEEN 60 AND 230",
    "SELECT rowid, v, signature FROM t LIMIT 200",
    "SELECT signature FROM t WHERE rowid = 218",
    "SELECT * FROM lsh_pairs('t', 0.9)",
    "SELECT * FROM lsh_pairs('t', 0.6) WHERE recall = 1",
    "SELECT * FROM lsh_clusters('t', 0.9)",
    "SELECT * FROM lsh_clusters('t', 0.6, 'leader')",
    "SELECT * FROM lsh_info('t')",
    "SELECT lsh_check('t')",
    WRITES,
    "INSERT INTO t(t) VALUES ('optimize')",
    "INSERT INTO t(t) VALUES ('sync')",
};

typedef struct Image {
  unsigned char *bytes;
  sqlite3_int64 size;
} Image;

static Image make_image(const char *const *family, const Keeper *keeper) {
  Session session;
  Image image;
  session_open(&session, 0, BUDGET);
  session_run(&session, "PRAGMA page_size = 1024");
  session_run(&session, "CREATE TABLE source(id INTEGER PRIMARY KEY, v)");
  session_run(&session, "CREATE TABLE docs(id INTEGER PRIMARY KEY, v%s)", keeper->more_columns);
  session_run(&session,
              "WITH n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < 120) "
              "INSERT INTO source SELECT i, %s FROM n",
              family[1]);
  session_run(&session, "CREATE VIRTUAL TABLE t USING lsh(v, tail=8, %s%s)", family[0],
              keeper->options);
  for (size_t i = 0; i < COUNT_OF(history); i++) {
    session_run(&session, history[i], keeper->written);
    if (i < SYNCED_WRITES) session_run(&session, "INSERT INTO t(t) VALUES ('sync')");
  }
  image.bytes = sqlite3_serialize(session.db, "main", &image.size, 0);
  session_close(&session);
  return image;
}

static void load_image(const Session *session, const Image *image) {
  void *copy = sqlite3_malloc64((sqlite3_uint64)image->size);
  if (!copy) abort();
  sqlite3_deserialize(session->db, "main", memcpy(copy, image->bytes, (size_t)image->size),
                      image->size, image->size,
                      SQLITE_DESERIALIZE_FREEONCLOSE | SQLITE_DESERIALIZE_RESIZEABLE);
}

// The result is for sqlite3_free().
static Image write_without_extension(const Image *image, const char *write) {
  Session session;
  Image written;
  session_open_plain(&session, 0, BUDGET);
  load_image(&session, image);
  session_run(&session, write, "docs");
  written.bytes = sqlite3_serialize(session.db, "main", &written.size, 0);
  session_close(&session);
  return written;
}

// Overwrites, inserts or removes bytes of ?1, as ?2 says.
static void edited(sqlite3_context *context, int argc, sqlite3_value **argv) {
  (void)argc;
  Span rest = {sqlite3_value_blob(argv[0]), (size_t)sqlite3_value_bytes(argv[0])};
  Span edit = {sqlite3_value_blob(argv[1]), (size_t)sqlite3_value_bytes(argv[1])};
  if (!rest.size || !edit.size) return;
  unsigned kind = take_number(&edit, 1) % 16;
  sqlite3_str *result = sqlite3_str_new(NULL);
  Span start = take_span(&rest, take_number(&edit, 2) % rest.size);
  if (kind < 14) edit = take_span(&edit, rest.size);
  if (kind != 14) take_span(&rest, edit.size);
  sqlite3_str_append(result, (const char *)start.bytes, (int)start.size);
  if (kind != 15) sqlite3_str_append(result, (const char *)edit.bytes, (int)edit.size);
  sqlite3_str_append(result, (const char *)rest.bytes, (int)rest.size);
  int size = sqlite3_str_length(result);
  sqlite3_result_blob(context, sqlite3_str_finish(result), size, sqlite3_free);
}

static void damage_one_row(Session *session, Span *input, const Target *target) {
  static const int types[] = {SQLITE_INTEGER, SQLITE_TEXT, SQLITE_BLOB, SQLITE_FLOAT, SQLITE_NULL};
  unsigned way = take_number(input, 1), row = take_number(input, 1);
  bool replaces = way >= 224, deletes = way == 255;
  unsigned length = take_number(input, 1); // mostly short, so that the rest stays plausible
  Span bytes = take_span(input, EDIT_HEADER + 1 + length % (length < 208 ? 4 : 48));
  session->parameters[0] =
      (Parameter){replaces ? types[way % COUNT_OF(types)] : SQLITE_BLOB, bytes};
  char *change = sqlite3_mprintf(deletes    ? "DELETE FROM %s"
                                 : replaces ? "UPDATE %s SET %s = ?1"
                                            : "UPDATE %s SET %s = edited(%s, ?1)",
                                 target->table, target->column, target->column);
  session_run(session,
              "%s WHERE %s = (SELECT %s FROM %s LIMIT 1 OFFSET %u %% max(1, (SELECT count(*) FROM "
              "%s)))",
              change, target->key, target->key, target->table, row, target->table);
  sqlite3_free(change);
}

void damage_and_use(Span input, const Target *targets, size_t count, unsigned allowed) {
  static Image images[COUNT_OF(families)][COUNT_OF(keepers)];
  size_t family = take_number(&input, 1) % COUNT_OF(families);
  size_t keeper = take_number(&input, 1) %
                  (COUNT_OF(keepers) - (family + NEEDING_VALUES >= COUNT_OF(families)));
  const char *written = keepers[keeper].written;
  Image *image = &images[family][keeper];
  if (!image->bytes) *image = make_image(families[family], &keepers[keeper]);

  Span script = take_span(&input, USES + 1);
  unsigned flags = take_number(&script, 1);
  Image logged = {0};
  if (keepers[keeper].is_logged && flags / 64)
    logged = write_without_extension(image, writes[flags / 64 - 1]);

  Session session;
  session_open(&session, CODE(ERROR) | CODE(CONSTRAINT) | CODE(MISMATCH), BUDGET);
  load_image(&session, logged.bytes ? &logged : image);
  sqlite3_free(logged.bytes);
  sqlite3_create_function(session.db, "edited", 2, SQLITE_UTF8, NULL, edited, NULL, NULL);
  if (flags % 8 == 1) session_run(&session, uses[0], written); // damage behind a warm cache
  bool mendable = keeper != CONTENTLESS;
  for (int edits = 0; edits < MOST_EDITS && input.size; edits++) {
    const Target *target = &targets[take_number(&input, 1) % count];
    mendable &= !target->beyond_rebuild;
    damage_one_row(&session, &input, target);
  }

  session.allowed = allowed | CODE(CORRUPT);
  // Without its values, such a table refuses to look for leaders.
  if (keeper == CONTENTLESS && strstr(families[family][0], "containment"))
    session.allowed |= CODE(ERROR);
  while (script.size) session_run(&session, TAKE_ONE_OF(&script, uses), written);
  session.allowed |= CODE(ERROR); // not every table can be evaluated, trained or rebuilt
  if (flags / 8 % 8 == 3) session_run(&session, "SELECT * FROM lsh_evaluate('t', 2)");
  if (flags / 8 % 8 == 2) session_run(&session, "INSERT INTO t(t) VALUES ('train')");
  if (flags / 8 % 4 == 1) {
    if (mendable) session.allowed = 0;
    if (session_run(&session, "INSERT INTO t(t) VALUES ('rebuild')"))
      session_run(&session, "SELECT lsh_check('t') = 'ok' AS holds");
  }
  session_close(&session);
}
