// A host that builds anywhere. Usage: run_sql DATABASE SCRIPT [EXTENSION]
// Prints every row with each value's exact bits. With -DLINKED, the extension is linked in.
#include "lsh.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void print_row(sqlite3_stmt *row) {
  for (int i = 0; i < sqlite3_column_count(row); i++) {
    int type = sqlite3_column_type(row, i);
    if (type == SQLITE_FLOAT) {
      double real = sqlite3_column_double(row, i);
      unsigned long long bits;
      memcpy(&bits, &real, sizeof bits);
      printf("real:%016llx", bits);
    } else if (type == SQLITE_BLOB) {
      const unsigned char *bytes = sqlite3_column_blob(row, i);
      for (int at = 0; at < sqlite3_column_bytes(row, i); at++) printf("%02x", bytes[at]);
    } else if (type != SQLITE_NULL) {
      printf("%s", sqlite3_column_text(row, i));
    }
    putchar(i + 1 < sqlite3_column_count(row) ? '|' : '\n');
  }
}

static int run_statement(sqlite3 *db, const char *sql) {
  sqlite3_stmt *statement = NULL;
  int code = sqlite3_prepare_v2(db, sql, -1, &statement, NULL);
  if (code != SQLITE_OK) return code;
  while (sqlite3_step(statement) == SQLITE_ROW) print_row(statement);
  return sqlite3_finalize(statement);
}

int main(int argc, char **argv) {
  static char line[1 << 16]; // one statement a line
  FILE *script = argc >= 3 ? fopen(argv[2], "rb") : NULL;
  if (!script) return 2;
#ifdef LINKED
  sqlite3_auto_extension((void (*)(void))sqlite3_lsh_init);
#endif
  sqlite3 *db = NULL;
  char *error = NULL;
  int code = sqlite3_open(argv[1], &db);
  if (code == SQLITE_OK && argc > 3) {
    sqlite3_enable_load_extension(db, 1);
    code = sqlite3_load_extension(db, argv[3], NULL, &error);
  }
  while (code == SQLITE_OK && fgets(line, sizeof line, script)) code = run_statement(db, line);
  if (code != SQLITE_OK)
    (void)fprintf(stderr, "%s\n%.200s\n", error ? error : sqlite3_errmsg(db), line);
  sqlite3_free(error);
  sqlite3_close(db);
  (void)fclose(script);
  return code != SQLITE_OK;
}
