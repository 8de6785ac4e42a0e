// Usage: sweep memory|disk FIRST LAST EXTENSION DATABASE BEFORE STATEMENT AFTER STATE CHECK
//
// For each n from FIRST to LAST, on a fresh copy of DATABASE: runs BEFORE, then STATEMENT with its
// nth allocation or I/O call failing, then AFTER if a transaction is still open, then the queries
// STATE and CHECK. Prints a line of tab-separated facts for each n, and stops once STATEMENT makes
// fewer calls. With n = 0 nothing fails. test_faults.py judges the facts.
//
// A statement that starts with /*plain*/ runs on another connection, which has no extension.
#include "injector.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
  RESOURCE = 1,
  FIRST,
  LAST,
  EXTENSION,
  DATABASE,
  BEFORE,
  STATEMENT,
  AFTER,
  STATE,
  CHECK,
  END
};

typedef struct Outcome {
  int code;
  uint64_t digest; // of every row
  char text[400];  // the error message, or else the last text in a row
} Outcome;

static void require(bool holds, const char *step, const char *reason) {
  if (holds) return;
  (void)fprintf(stderr, "%s: %s\n", step, reason);
  exit(1);
}

static void digest_bytes(Outcome *outcome, const void *bytes, size_t size) {
  for (size_t i = 0; i < size; i++)
    outcome->digest = (outcome->digest ^ ((const uint8_t *)bytes)[i]) * 0x100000001B3u + 1;
}

// Converts no value, since that could allocate.
static void digest_row(Outcome *outcome, sqlite3_stmt *statement) {
  for (int i = 0; i < sqlite3_column_count(statement); i++) {
    int type = sqlite3_column_type(statement, i);
    digest_bytes(outcome, &type, sizeof type);
    if (type == SQLITE_TEXT || type == SQLITE_BLOB) {
      const char *bytes = sqlite3_column_blob(statement, i);
      int size = sqlite3_column_bytes(statement, i);
      digest_bytes(outcome, bytes, (size_t)size);
      if (type == SQLITE_TEXT)
        (void)snprintf(outcome->text, sizeof outcome->text, "%.*s", size, size ? bytes : "");
    } else {
      double number = sqlite3_column_double(statement, i);
      digest_bytes(outcome, &number, sizeof number);
    }
  }
}

static void run_first(sqlite3 *db, const char **sql, Outcome *outcome) {
  sqlite3_stmt *statement = NULL;
  if (!outcome->code) outcome->code = sqlite3_prepare_v2(db, *sql, -1, &statement, sql);
  if (statement) {
    while (sqlite3_step(statement) == SQLITE_ROW) digest_row(outcome, statement);
    outcome->code = sqlite3_finalize(statement);
  }
  if (outcome->code) (void)snprintf(outcome->text, sizeof outcome->text, "%s", sqlite3_errmsg(db));
}

// Stops at the first error.
static Outcome run(sqlite3 *db, const char *sql) {
  static const char marker[] = "/*plain*/";
  Outcome outcome = {0};
  while (*sql && outcome.code == SQLITE_OK) {
    sqlite3 *plain = NULL;
    if (strncmp(sql + strspn(sql, " \n"), marker, strlen(marker)) == 0)
      outcome.code = sqlite3_open(sqlite3_db_filename(db, "main"), &plain);
    run_first(plain || outcome.code ? plain : db, &sql, &outcome);
    sqlite3_close(plain);
  }
  return outcome;
}

static void copy_file(const char *from, const char *to) {
  static char bytes[1 << 22];
  int source = open(from, O_RDONLY), copy = open(to, O_WRONLY | O_CREAT, 0600);
  ssize_t size = read(source, bytes, sizeof bytes);
  require(size >= 0 && size < (ssize_t)sizeof bytes && write(copy, bytes, (size_t)size) == size &&
              ftruncate(copy, size) == 0,
          from, "cannot be copied");
  close(source);
  close(copy);
}

static bool try_fault(char **argv, const char *path, long nth) {
  sqlite3 *db;
  char *error = NULL;
  long live = injector_live_allocations();
  copy_file(argv[DATABASE], path);
  require(sqlite3_open(path, &db) == SQLITE_OK, path, "cannot be opened");
  sqlite3_enable_load_extension(db, 1);
  int loaded = sqlite3_load_extension(db, argv[EXTENSION], NULL, &error);
  require(loaded == SQLITE_OK, argv[EXTENSION], error);
  Outcome before = run(db, argv[BEFORE]);
  require(before.code == SQLITE_OK, argv[BEFORE], before.text);

  injector_arm(nth);
  Outcome statement = run(db, argv[STATEMENT]);
  bool struck = injector_disarm(), goes_on = !sqlite3_get_autocommit(db);
  Outcome after = run(db, goes_on ? argv[AFTER] : "");
  Outcome state = run(db, argv[STATE]), check = run(db, argv[CHECK]);
  require(sqlite3_close(db) == SQLITE_OK, "close", "a statement was never finalised");
  if (struck || nth == 0)
    printf("%ld\t%d\t%s\t%llx\t%d\t%s\t%llx%s\t%s\t%ld\n", nth, statement.code,
           statement.code ? statement.text : "", (unsigned long long)statement.digest, goes_on,
           after.code ? after.text : "", (unsigned long long)state.digest,
           state.code ? state.text : "", check.text, injector_live_allocations() - live);
  (void)fflush(stdout); // so that a crash shows how far it got
  return struck || nth == 0;
}

int main(int argc, char **argv) {
  char path[4096];
  require(argc == END, "usage", "see the top of sweep.c");
  require(injector_install(strcmp(argv[RESOURCE], "disk") == 0 ? DISK : MEMORY), "start", "failed");
  require(dlopen(argv[EXTENSION], RTLD_NOW), argv[EXTENSION], "cannot be loaded"); // just once
  (void)snprintf(path, sizeof path, "%s.copy", argv[DATABASE]);
  long nth = strtol(argv[FIRST], NULL, 10), last = strtol(argv[LAST], NULL, 10);
  while (nth <= last && try_fault(argv, path, nth)) nth++;
  return 0;
}
