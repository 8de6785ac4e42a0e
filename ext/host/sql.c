#include "host/sql.h"

#include <stdarg.h>

#define TEN_COLUMNS "0,0,0,0,0,0,0,0,0,0,"

// A progress handler counts instructions, so the statement is long enough to move it along.
static bool poll_host(Task *task) {
  Poller *poller = task->host;
  return sql_prepare(task, poller->db, &poller->statement, 0,
                     "SELECT " TEN_COLUMNS TEN_COLUMNS TEN_COLUMNS TEN_COLUMNS TEN_COLUMNS "0") &&
         sql_complete(task, poller->statement);
}

void sql_task_start(Task *task, Poller *poller) { task_start(task, poll_host, poller); }
void poller_close(Poller *poller) { sql_finalize(&poller->statement); }

bool sql_succeeded(Task *task, sqlite3 *db, int code) {
  if (code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE) return true;
  int extended = sqlite3_extended_errcode(db);
  if ((extended & 0xFF) != (code & 0xFF)) return task_fail(task, code, "%s", sqlite3_errstr(code));
  return task_fail(task, extended, "%s", sqlite3_errmsg(db));
}

static char *format_list(Task *task, const char *format, va_list arguments) {
  char *text = sqlite3_vmprintf(format, arguments);
  if (!text) (void)task_out_of_memory(task);
  return text;
}

char *sql_format(Task *task, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  char *text = format_list(task, format, arguments);
  va_end(arguments);
  return text;
}

bool sql_copy_text(Task *task, char **text, const char *with) {
  char *copy = sql_format(task, "%s", with);
  if (!copy) return false;
  sqlite3_free(*text);
  *text = copy;
  return true;
}

char *sql_finish(Task *task, sqlite3_str *text) {
  bool failed = sqlite3_str_errcode(text) != SQLITE_OK, empty = sqlite3_str_length(text) == 0;
  char *finished = sqlite3_str_finish(text);
  if (!failed && !finished && empty) return sql_format(task, "");
  if (!failed && finished) return finished;
  sqlite3_free(finished);
  (void)task_out_of_memory(task);
  return NULL;
}

static bool prepare_list(Task *task, sqlite3 *db, sqlite3_stmt **statement, unsigned flags,
                         const char *format, va_list arguments) {
  char *text = format_list(task, format, arguments);
  bool ok =
      text && sql_succeeded(task, db, sqlite3_prepare_v3(db, text, -1, flags, statement, NULL));
  sqlite3_free(text);
  return ok;
}

bool sql_prepare(Task *task, sqlite3 *db, sqlite3_stmt **statement, unsigned flags,
                 const char *format, ...) {
  if (*statement) return true;
  va_list arguments;
  va_start(arguments, format);
  bool ok = prepare_list(task, db, statement, flags, format, arguments);
  va_end(arguments);
  return ok;
}

bool sql_bind_text(Task *task, sqlite3_stmt *statement, const char *name, const char *text) {
  int code = sqlite3_bind_text(statement, sqlite3_bind_parameter_index(statement, name), text, -1,
                               SQLITE_TRANSIENT);
  return sql_succeeded(task, sqlite3_db_handle(statement), code);
}

bool sql_column_text(Task *task, sqlite3_stmt *statement, int column, char **text) {
  if (sqlite3_column_type(statement, column) == SQLITE_NULL) return true;
  const char *value = (const char *)sqlite3_column_text(statement, column);
  return value ? sql_copy_text(task, text, value) : task_out_of_memory(task);
}

bool sql_step(Task *task, sqlite3_stmt *statement, bool *has_row) {
  int code = sqlite3_step(statement);
  *has_row = code == SQLITE_ROW;
  return *has_row || sql_succeeded(task, sqlite3_db_handle(statement), code);
}

bool sql_complete(Task *task, sqlite3_stmt *statement) {
  bool has_row, ok = sql_step(task, statement, &has_row);
  sqlite3_reset(statement);
  return ok;
}

static bool first_number(Task *task, sqlite3 *db, int64_t *number, const char *format,
                         va_list arguments) {
  sqlite3_stmt *statement = NULL;
  bool has_row = false;
  bool ok = prepare_list(task, db, &statement, 0, format, arguments) &&
            sql_step(task, statement, &has_row);
  *number = has_row ? sqlite3_column_int64(statement, 0) : 0;
  sqlite3_finalize(statement);
  return ok;
}

bool sql_run(Task *task, sqlite3 *db, const char *format, ...) {
  int64_t unused;
  va_list arguments;
  va_start(arguments, format);
  bool ok = first_number(task, db, &unused, format, arguments);
  va_end(arguments);
  return ok;
}

bool sql_number(Task *task, sqlite3 *db, int64_t *number, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  bool ok = first_number(task, db, number, format, arguments);
  va_end(arguments);
  return ok;
}

void sql_finalize(sqlite3_stmt **statement) {
  sqlite3_stmt *finished = *statement;
  *statement = NULL;
  sqlite3_finalize(finished);
}

bool sql_is_writing(sqlite3 *db) {
  for (sqlite3_stmt *statement = NULL; (statement = sqlite3_next_stmt(db, statement));)
    if (sqlite3_stmt_busy(statement) && !sqlite3_stmt_readonly(statement)) return true;
  return false;
}

int sql_workers(sqlite3 *db) {
  int workers = sqlite3_limit(db, SQLITE_LIMIT_WORKER_THREADS, -1);
#if !defined(SQLITE_THREADSAFE) || SQLITE_THREADSAFE
  // Workers allocate from SQLite. In single-thread mode all of its mutexes are one dummy.
  if (workers && sqlite3_threadsafe() &&
      sqlite3_mutex_alloc(SQLITE_MUTEX_STATIC_APP1) !=
          sqlite3_mutex_alloc(SQLITE_MUTEX_STATIC_APP2))
    return workers;
#endif
  return 0;
}
