#include "table/module.h"

#include "store/build.h"
#include "store/hooks.h"
#include "table/cursor.h"
#include "table/follow.h"
#include "table/plan.h"
#include "table/write.h"

static int table_disconnect(sqlite3_vtab *vtab) {
  Table *table = (Table *)vtab, **link = &table->connection->tables;
  while (*link != table) link = &(*link)->next;
  *link = table->next;
  if (table->spare_search) search_free(table->spare_search);
  memory_free(table->spare_search);
  store_close(&table->store);
  poller_close(&table->poller);
  definition_free(&table->definition);
  array_free(&table->replaced.at_risk);
  connection_release(table->connection);
  sqlite3_free(vtab->zErrMsg);
  memory_free(table);
  return SQLITE_OK;
}

// The name of the affinity that SQLite gives this declared type.
static const char *affinity_of(const char *type) {
  static const char *const rules[][2] = {
      {"%INT%", "INTEGER"}, {"%CHAR%", "TEXT"}, {"%CLOB%", "TEXT"},
      {"%TEXT%", "TEXT"},   {"%BLOB%", ""},     {"%REAL%", "REAL"},
      {"%FLOA%", "REAL"},   {"%DOUB%", "REAL"}, {"", ""},
      {"ANY", ""}};
  for (size_t i = 0; i < COUNT_OF(rules); i++)
    if (sqlite3_strlike(rules[i][0], type ? type : "", 0) == 0) return rules[i][1];
  return "NUMERIC";
}

static bool declare_table(Task *task, Table *table) {
  const Definition *definition = &table->definition;
  sqlite3 *db = table->poller.db;
  // Columns with no type of their own compare as the content's do. A table whose content is gone
  // must still connect, so that it can be dropped.
  sqlite3_stmt *content = NULL;
  if (definition->keeper == KEPT_BY_CONTENT &&
      !content_open_columns(task, &table->store.content, &content)) {
    if (!task_blames_input(task)) return false;
    task->code = 0;
  }
  sqlite3_str *sql = sqlite3_str_new(db);
  sqlite3_str_appendall(sql, "CREATE TABLE x(");
  for (size_t i = 0; i < definition->columns.count; i++) {
    const Column *column = &definition->columns.at[i];
    sqlite3_str_appendf(sql, "\"%w\" %s, ", column->name,
                        *column->type || !content
                            ? column->type
                            : affinity_of(sqlite3_column_decltype(content, (int)i + 1)));
  }
  sqlite3_finalize(content);
  sqlite3_str_appendf(
      sql,
      "\"%w\" HIDDEN, k INTEGER HIDDEN, similarity REAL HIDDEN, distance NUMERIC HIDDEN, "
      "recall REAL HIDDEN, verify HIDDEN, signature BLOB HIDDEN)",
      definition->name);
  char *text = sql_finish(task, sql);
  bool ok = text && sql_succeeded(task, db, sqlite3_declare_vtab(db, text));
  sqlite3_free(text);
  return ok &&
         sql_succeeded(task, db, sqlite3_vtab_config(db, SQLITE_VTAB_CONSTRAINT_SUPPORT, 1)) &&
         sql_succeeded(task, db, sqlite3_vtab_config(db, SQLITE_VTAB_INNOCUOUS));
}

static bool create_storage(Task *task, Table *table) {
  Store *store = &table->store;
  sqlite3 *db = table->poller.db;
  int64_t last_insert_rowid = sqlite3_last_insert_rowid(db);
  table->newly_created = true;
  bool ok =
      (table->definition.keeper != KEPT_BY_CONTENT || content_verify(task, &store->content)) &&
      store_create(task, store) && hooks_install(task, &store->shadow);
  sqlite3_set_last_insert_rowid(db, last_insert_rowid);
  return ok;
}

static int construct(sqlite3 *db, Connection *connection, int argc, const char *const *argv,
                     sqlite3_vtab **vtab, char **error, bool creating) {
  Task task;
  task_start(&task, NULL, NULL);
  Table *table = memory_zeroed(&task, 1, sizeof *table);
  if (!table) return task.code;
  table->connection = connection;
  table->next = connection->tables;
  table->poller.db = db;
  connection->tables = table;
  connection->references++;
  sql_task_start(&task, &table->poller);
  if (definition_parse(&task, &table->definition, argc, argv)) {
    store_open(&table->store, db, &table->definition);
    table->depth++;
    if (declare_table(&task, table) && creating) create_storage(&task, table);
    table->depth--;
  }
  if (task.code) {
    *error = sqlite3_mprintf("%s", task.message);
    table_disconnect(&table->base);
    return task.code;
  }
  *vtab = &table->base;
  return SQLITE_OK;
}

static int table_create(sqlite3 *db, void *connection, int argc, const char *const *argv,
                        sqlite3_vtab **vtab, char **error) {
  return construct(db, connection, argc, argv, vtab, error, true);
}

static int table_connect(sqlite3 *db, void *connection, int argc, const char *const *argv,
                         sqlite3_vtab **vtab, char **error) {
  return construct(db, connection, argc, argv, vtab, error, false);
}

static int table_destroy(sqlite3_vtab *vtab) {
  Table *table = (Table *)vtab;
  Task task;
  if (table_enter_unread(&task, table) && hooks_remove(&task, &table->store.shadow)) {
    content_close(&table->store.content);
    if (shadow_drop(&task, &table->store.shadow)) table_retire(table);
  }
  int code = table_leave(&task, table, vtab);
  return code == SQLITE_OK ? table_disconnect(vtab) : code;
}

static int table_rename(sqlite3_vtab *vtab, const char *name) {
  Table *table = (Table *)vtab;
  Task task;
  if (table_enter_unread(&task, table) && definition_allows_name(&task, &table->definition, name) &&
      follow_finish(&task, table) && table_flush(&task, table)) {
    content_close(&table->store.content);
    if (shadow_rename(&task, &table->store.shadow, name) &&
        hooks_follow_rename(&task, &table->store.shadow, name))
      table_retire(table);
  }
  return table_leave(&task, table, vtab);
}

// SQLite calls the other transaction methods only if this one exists.
static int table_begin(sqlite3_vtab *vtab) {
  (void)vtab;
  return SQLITE_OK;
}

static int table_sync(sqlite3_vtab *vtab) {
  Table *table = (Table *)vtab;
  Store *store = &table->store;
  Task task;
  bool anchored = true;
  if (table_enter_unread(&task, table) &&
      (!table->newly_created || store_is_anchored(&task, store, &anchored)) && anchored &&
      follow_finish(&task, table) &&
      (!store->loaded || store->rolled_back || store_train_if_due(&task, store)))
    store_flush(&task, store);
  if (!anchored) store_note_rollback(store);
  return table_leave(&task, table, vtab);
}

static int table_commit(sqlite3_vtab *vtab) {
  Table *table = (Table *)vtab;
  table->newly_created = false;
  table->savepoints = 0;
  follow_forget(table);
  return SQLITE_OK;
}

// May come in the middle of a write of our own, so it only sets flags.
static int table_rollback(sqlite3_vtab *vtab) {
  store_note_rollback(&((Table *)vtab)->store);
  return table_commit(vtab);
}

// Savepoints that our own statements open need no flush.
static int table_savepoint(sqlite3_vtab *vtab, int savepoint) {
  Table *table = (Table *)vtab;
  Task task;
  int code = SQLITE_OK;
  if (!table->depth && store_is_dirty(&table->store)) {
    if (table_enter_unread(&task, table)) table_flush(&task, table);
    code = table_leave(&task, table, NULL);
  }
  table->savepoints = savepoint + (code == SQLITE_OK);
  return code;
}

static int table_release(sqlite3_vtab *vtab, int savepoint) {
  Table *table = (Table *)vtab;
  if (savepoint < table->savepoints) table->savepoints = savepoint;
  return SQLITE_OK;
}

// SQLite also rolls back to a savepoint that failed to open, here or in another table. The changes
// in memory are older than that one, and must stay.
static int table_rollback_to(sqlite3_vtab *vtab, int savepoint) {
  Table *table = (Table *)vtab;
  if (savepoint >= table->savepoints) return SQLITE_OK;
  table->savepoints = savepoint + 1;
  if (table->depth) return SQLITE_OK;
  store_note_rollback(&table->store);
  follow_note_rollback(table);
  return SQLITE_OK;
}

static int table_owns_suffix(const char *suffix) { return shadow_is_suffix(suffix); }

static int table_integrity(sqlite3_vtab *vtab, const char *schema, const char *name, int quick,
                           char **problem) {
  (void)schema;
  (void)name;
  Table *table = (Table *)vtab;
  Task task;
  if (table_enter_unread(&task, table)) table_check(&task, table, quick & 1);
  int code = table_leave(&task, table, NULL);
  if (code != FAULT_CORRUPT && code != FAULT_INPUT) return code;
  *problem = sqlite3_mprintf("%s", task.message);
  return *problem ? SQLITE_OK : SQLITE_NOMEM;
}

#define TABLE_METHODS                                                                              \
  .iVersion = 4, .xCreate = table_create, .xConnect = table_connect, .xBestIndex = plan_choose,    \
  .xDisconnect = table_disconnect, .xDestroy = table_destroy, .xOpen = cursor_open,                \
  .xClose = cursor_close, .xFilter = cursor_filter, .xNext = cursor_next, .xEof = cursor_eof,      \
  .xColumn = cursor_column, .xRowid = cursor_rowid, .xUpdate = table_update,                       \
  .xBegin = table_begin, .xSync = table_sync, .xCommit = table_commit,                             \
  .xRollback = table_rollback, .xRename = table_rename, .xSavepoint = table_savepoint,             \
  .xRelease = table_release, .xRollbackTo = table_rollback_to, .xShadowName = table_owns_suffix

int module_register(sqlite3 *db, Connection *connection) {
  // Headers before 3.44 lack xIntegrity, which newer hosts look for right after the other methods.
  static const struct {
    sqlite3_module module;
    int (*integrity)(sqlite3_vtab *, const char *, const char *, int, char **);
  } methods = {{
#if SQLITE_VERSION_NUMBER >= 3044000
                   .xIntegrity = table_integrity,
#endif
                   TABLE_METHODS},
               table_integrity};
  connection->references++;
  return sqlite3_create_module_v2(db, "lsh", &methods.module, connection, connection_release);
}
