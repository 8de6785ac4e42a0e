#include "harness.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum { HEAP_LIMIT = 128 << 20, INSTRUCTIONS_A_CALL = 50 };

Span take_span(Span *input, size_t size) {
  Span taken = {input->bytes, min_size(size, input->size)};
  *input = (Span){input->bytes + taken.size, input->size - taken.size};
  return taken;
}

unsigned take_number(Span *input, size_t bytes) {
  unsigned number = 0;
  Span taken = take_span(input, bytes);
  memcpy(&number, taken.bytes, taken.size);
  return number;
}

Span take_field(Span *input) {
  const uint8_t *bar = memchr(input->bytes, '|', input->size);
  Span field = take_span(input, bar ? (size_t)(bar - input->bytes) : input->size);
  take_span(input, 1);
  return field;
}

static void require(bool holds, const char *complaint, const char *sql) {
  if (holds) return;
  (void)fprintf(stderr, "FINDING: %s\n  in: %s\n", complaint, sql);
  abort();
}

static int spend_budget(void *context) {
  Session *session = context;
  return ++session->spent > session->budget;
}

void session_open_plain(Session *session, unsigned allowed, unsigned long budget) {
  *session = (Session){.allowed = allowed, .budget = budget};
  sqlite3_config(SQLITE_CONFIG_LOOKASIDE, 0, 0); // it would hide overruns from ASan
  sqlite3_hard_heap_limit64(HEAP_LIMIT);
  sqlite3_test_control(SQLITE_TESTCTRL_PRNG_SEED, 1, NULL);
  require(sqlite3_open(":memory:", &session->db) == SQLITE_OK, "cannot open", "");
  sqlite3_progress_handler(session->db, INSTRUCTIONS_A_CALL, spend_budget, session);
}

void session_open(Session *session, unsigned allowed, unsigned long budget) {
  session_open_plain(session, allowed, budget);
  require(sqlite3_lsh_init(session->db, NULL, NULL) == SQLITE_OK, "cannot load", "");
}

void session_close(Session *session) {
  require(sqlite3_close(session->db) == SQLITE_OK, "a statement was never finalised", "close");
}

// A copy of just the right size, so that ASan sees a read past its end.
static void *exact_copy(Span span) {
  void *copy = malloc(max_size(span.size, 1));
  require(copy, "out of memory", "");
  return memcpy(copy, span.bytes, span.size);
}

static void bind_parameter(sqlite3_stmt *statement, int place, Parameter parameter) {
  Span bytes = parameter.bytes;
  union {
    int64_t integer;
    double real;
  } number = {0};
  if (bytes.size) memcpy(&number, bytes.bytes, min_size(bytes.size, sizeof number));
  if (parameter.type == SQLITE_INTEGER) sqlite3_bind_int64(statement, place, number.integer);
  if (parameter.type == SQLITE_FLOAT) sqlite3_bind_double(statement, place, number.real);
  if (parameter.type == SQLITE_TEXT)
    sqlite3_bind_text(statement, place, exact_copy(bytes), (int)bytes.size, free);
  if (parameter.type == SQLITE_BLOB)
    sqlite3_bind_blob(statement, place, exact_copy(bytes), (int)bytes.size, free);
}

static int step_to_end(const Session *session, sqlite3_stmt *statement) {
  int code;
  for (int i = 0; i < sqlite3_bind_parameter_count(statement); i++)
    bind_parameter(statement, i + 1, session->parameters[i]);
  while ((code = sqlite3_step(statement)) == SQLITE_ROW)
    if (sqlite3_stricmp(sqlite3_column_name(statement, 0), "holds") == 0)
      require(sqlite3_column_type(statement, 0) == SQLITE_NULL || sqlite3_column_int(statement, 0),
              "a property does not hold", sqlite3_sql(statement));
  return code == SQLITE_DONE ? SQLITE_OK : code;
}

bool session_run(Session *session, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  char *sql = sqlite3_vmprintf(format, arguments);
  va_end(arguments);
  require(sql, "out of memory", format);
  sqlite3_stmt *statement;
  session->spent = 0;
  int code = sqlite3_prepare_v2(session->db, sql, -1, &statement, NULL);
  if (statement) code = step_to_end(session, statement);
  // Plain SQLITE_CORRUPT is about the database file, which no target harms.
  require(code == SQLITE_OK || (session->allowed >> code & 1 &&
                                sqlite3_extended_errcode(session->db) != SQLITE_CORRUPT),
          sqlite3_errmsg(session->db), sql);
  sqlite3_finalize(statement);
  sqlite3_free(sql);
  return code == SQLITE_OK;
}
