#include "table/declare.h"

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

bool declare_table(Task *task, Table *table) {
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
