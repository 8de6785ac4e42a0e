// run_sql EXTENSION SQL...: runs each piece of SQL and prints its rows, or its error. A host built
// with ThreadSanitizer. It prints "workers" when it first sees other threads running, and
// interrupts the SQL then if that starts with a "/* interrupt */" comment.
#include <sqlite3.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

typedef struct Watch {
  sqlite3 *db;
  long threads_at_start;
  bool interrupts, saw_workers;
} Watch;

// Plus a constant: the folder has a link for each.
static long count_threads(void) {
  struct stat folder;
  return stat("/proc/self/task", &folder) == 0 ? (long)folder.st_nlink : 0;
}

static int watch_threads(void *context) {
  Watch *watch = context;
  if (watch->saw_workers || count_threads() <= watch->threads_at_start) return 0;
  watch->saw_workers = true;
  puts("workers");
  if (watch->interrupts) sqlite3_interrupt(watch->db);
  return 0;
}

static int print_row(void *context, int count, char **values, char **names) {
  (void)context;
  (void)names;
  for (int i = 0; i < count; i++)
    printf("%s%c", values[i] ? values[i] : "", i + 1 < count ? '|' : '\n');
  return 0;
}

int main(int argc, char **argv) {
  Watch watch = {.threads_at_start = count_threads()};
  if (argc < 2 || sqlite3_open(":memory:", &watch.db) != SQLITE_OK ||
      sqlite3_enable_load_extension(watch.db, 1) != SQLITE_OK ||
      sqlite3_load_extension(watch.db, argv[1], NULL, NULL) != SQLITE_OK) {
    (void)fputs("the extension did not load: run `make tsan`\n", stderr);
    return 1;
  }
  sqlite3_progress_handler(watch.db, 50, watch_threads, &watch);
  for (int i = 2; i < argc; i++) {
    watch.interrupts = strstr(argv[i], "/* interrupt */") == argv[i];
    if (sqlite3_exec(watch.db, argv[i], print_row, NULL, NULL) != SQLITE_OK)
      printf("error: %s\n", sqlite3_errmsg(watch.db));
  }
  return sqlite3_close(watch.db);
}
