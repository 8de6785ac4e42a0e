#include "follow/log.h"

bool changelog_open(Task *task, ChangeLog *log, sqlite3 *db, const char *database,
                    const char *prefix) {
  changelog_close(log);
  log->db = db;
  log->table = sql_format(task, "\"%w\".\"%w_log\"", database, prefix);
  return log->table != NULL;
}

void changelog_close(ChangeLog *log) {
  sql_finalize(&log->entries);
  sqlite3_free(log->table);
  log->table = NULL;
}

bool changelog_create(Task *task, const ChangeLog *log) {
  return sql_run(
      task, log->db,
      "CREATE TABLE IF NOT EXISTS %s(id INTEGER PRIMARY KEY, key, stamp DEFAULT (random()))",
      log->table);
}

bool changelog_drop(Task *task, ChangeLog *log) {
  sql_finalize(&log->entries);
  return sql_run(task, log->db, "DROP TABLE IF EXISTS %s", log->table);
}

static bool prepare_entries(Task *task, ChangeLog *log) {
  return sql_prepare(task, log->db, &log->entries,
                     SQLITE_PREPARE_PERSISTENT | SQLITE_PREPARE_NO_VTAB,
                     "SELECT id, stamp, key FROM %s WHERE id >= :first ORDER BY id", log->table);
}

bool changelog_exists(Task *task, ChangeLog *log, bool *exists) {
  sql_finalize(&log->entries);
  *exists = prepare_entries(task, log);
  if (task->code == SQLITE_ERROR) task->code = 0;
  return !task->code;
}

bool changelog_count(Task *task, const ChangeLog *log, int64_t *count) {
  return sql_number(task, log->db, count, "SELECT count(*) FROM %s", log->table);
}

bool changelog_clear(Task *task, const ChangeLog *log) {
  return sql_run(task, log->db, "DELETE FROM %s", log->table);
}

bool changelog_read(Task *task, ChangeLog *log, int64_t first, ChangeVisitor *visit,
                    void *context) {
  if (!prepare_entries(task, log)) return false;
  sqlite3_stmt *entries = log->entries;
  sqlite3_bind_int64(entries, 1, first);
  for (bool has_row; sql_step(task, entries, &has_row) && has_row;) {
    ChangeMark mark = {sqlite3_column_int64(entries, 0), sqlite3_column_int64(entries, 1)};
    if (!visit(task, context, mark, sqlite3_column_value(entries, 2))) break;
  }
  sqlite3_reset(entries);
  return !task->code;
}
