// lsh_version(), lsh_last_search() and lsh_check().
#include "functions/functions.h"
#include "functions/handle.h"
#include "lsh.h"

static void status_version(sqlite3_context *context, int argc, sqlite3_value **argv) {
  (void)argc;
  (void)argv;
  sqlite3_result_text(context, LSH_VERSION, -1, SQLITE_STATIC);
}

static void status_last_search(sqlite3_context *context, int argc, sqlite3_value **argv) {
  static const char *const plans[] = {"buckets", "signatures", "exact"};
  (void)argc;
  (void)argv;
  const Connection *connection = sqlite3_user_data(context);
  const SearchStats *stats = &connection->last_search;
  if (!connection->has_searched) return;
  char json[200];
  sqlite3_snprintf(
      sizeof json, json,
      "{\"plan\":\"%s\",\"buckets\":%llu,\"candidates\":%llu,\"verified\":%llu,\"returned\":%llu}",
      plans[stats->plan], (sqlite3_uint64)stats->buckets, (sqlite3_uint64)stats->candidates,
      (sqlite3_uint64)stats->verified, (sqlite3_uint64)stats->returned);
  sqlite3_result_text(context, json, -1, SQLITE_TRANSIENT);
}

static void status_check(sqlite3_context *context, int argc, sqlite3_value **argv) {
  (void)argc;
  if (sqlite3_value_type(argv[0]) == SQLITE_NULL) return;
  Task task;
  Handle handle = {0};
  task_start(&task, NULL, NULL);
  if (handle_open(&task, sqlite3_context_db_handle(context), argv[0], &handle)) {
    if (table_enter_without_refresh(&task, handle.table)) table_check(&task, handle.table, false);
    table_leave(&task, handle.table, NULL);
  }
  handle_close(&handle);
  if (!task.code || task.code == FAULT_CORRUPT)
    sqlite3_result_text(context, task.code ? task.message : "ok", -1, SQLITE_TRANSIENT);
  else
    result_task_error(context, &task, "lsh_check");
}

int register_status(sqlite3 *db, Connection *connection) {
  int code = sqlite3_create_function(db, "lsh_version", 0, PURE_FUNCTION, NULL, status_version,
                                     NULL, NULL);
  if (code == SQLITE_OK)
    code = sqlite3_create_function(db, "lsh_check", 1, SQLITE_UTF8, NULL, status_check, NULL, NULL);
  if (code != SQLITE_OK) return code;
  connection->references++;
  return sqlite3_create_function_v2(db, "lsh_last_search", 0, SQLITE_UTF8, connection,
                                    status_last_search, NULL, NULL, connection_release);
}
