// Links sqlite-lsh into a program, and prints the titles that resemble its argument.
//   make static
//   cc -Ibuild docs/example.c build/liblsh.a -lsqlite3 -lutf8proc -lm -pthread -o example
//   ./example 'the quick brown fox jumped'
#include <lsh.h>
#include <stdio.h>

static const char SCHEMA[] = "CREATE VIRTUAL TABLE titles USING lsh(title, threshold=0.5);"
                             "INSERT INTO titles(title) VALUES ('The quick brown fox jumps'),"
                             "  ('A quick brown fox jumped'), ('Pack my box with five dozen jugs')";
static const char SEARCH[] = "SELECT similarity, title FROM titles WHERE title MATCH ?";

static int print_matches(sqlite3 *db, const char *text) {
  sqlite3_stmt *search = NULL;
  int code = sqlite3_prepare_v2(db, SEARCH, -1, &search, NULL);
  if (code == SQLITE_OK) code = sqlite3_bind_text(search, 1, text, -1, SQLITE_STATIC);
  while (code == SQLITE_OK && sqlite3_step(search) == SQLITE_ROW)
    printf("%.2f %s\n", sqlite3_column_double(search, 0), sqlite3_column_text(search, 1));
  int outcome = sqlite3_finalize(search);
  return code == SQLITE_OK ? outcome : code;
}

int main(int argc, char **argv) {
  if (argc != 2) {
    (void)fputs("usage: example TEXT\n", stderr);
    return 2;
  }
  sqlite3 *db = NULL;
  int code = sqlite3_auto_extension((void (*)(void))sqlite3_lsh_init);
  if (code == SQLITE_OK) code = sqlite3_open(":memory:", &db);
  if (code == SQLITE_OK) code = sqlite3_exec(db, SCHEMA, NULL, NULL, NULL);
  if (code == SQLITE_OK) code = print_matches(db, argv[1]);
  if (code != SQLITE_OK) (void)fprintf(stderr, "%s\n", sqlite3_errmsg(db));
  sqlite3_close(db);
  return code != SQLITE_OK;
}
