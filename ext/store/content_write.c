// The content table of an index that keeps columns itself.
#include "store/content.h"

bool content_create(Task *task, const Content *content) {
  const Definition *definition = content->definition;
  if (!keeps_columns(definition)) return true;
  sqlite3_str *sql = sqlite3_str_new(content->db);
  sqlite3_str_appendall(sql, "CREATE TABLE ");
  content_append_table(content, sql);
  sqlite3_str_appendall(sql, "(id INTEGER PRIMARY KEY");
  // An indexed column has no affinity, so that what is stored is what was signed.
  for (size_t i = 0; i < definition->columns.count; i++)
    if (column_is_kept(definition, i))
      sqlite3_str_appendf(sql, ", c%d %s", (int)i,
                          definition->columns.at[i].indexed ? "" : definition->columns.at[i].type);
  char *text = sql_finish(task, sql);
  bool ok = text && sql_run(task, content->db, "%s)", text);
  sqlite3_free(text);
  return ok;
}

// ?1 is the rowid, ?2 the old one, and the columns follow.
static bool prepare_write(Task *task, const Content *content, bool updating,
                          sqlite3_stmt **statement) {
  sqlite3_str *sql = sqlite3_str_new(content->db);
  sqlite3_str_appendall(sql, updating ? "UPDATE OR REPLACE " : "REPLACE INTO ");
  content_append_table(content, sql);
  sqlite3_str_appendall(sql, updating ? " SET id = ?1" : " VALUES (?1");
  for (int i = 0; i < (int)content->definition->columns.count; i++) {
    if (!column_is_kept(content->definition, (size_t)i)) continue;
    sqlite3_str_appendf(sql, updating ? ", c%d = " : ", ", i);
    sqlite3_str_appendf(sql, "?%d", i + 3);
  }
  sqlite3_str_appendall(sql, updating ? " WHERE id = ?2" : ")");
  return content_prepare(task, content, sql, statement);
}

bool content_write(Task *task, Content *content, const int64_t *old_rowid, int64_t rowid,
                   sqlite3_value **values, Span narrow) {
  const Definition *definition = content->definition;
  if (!keeps_columns(definition)) return true;
  sqlite3_stmt **statement = old_rowid ? &content->update : &content->insert;
  if (!*statement && !prepare_write(task, content, old_rowid != NULL, statement)) return false;
  sqlite3_bind_int64(*statement, 1, rowid);
  sqlite3_bind_int64(*statement, 2, old_rowid ? *old_rowid : 0);
  bool ok = true;
  for (size_t i = 0; ok && i < definition->columns.count; i++)
    ok = !column_is_kept(definition, i) ||
         sql_succeeded(task, content->db,
                       narrow.size && definition->columns.at[i].indexed
                           ? sqlite3_bind_blob64(*statement, (int)i + 3, narrow.bytes, narrow.size,
                                                 SQLITE_STATIC)
                           : sqlite3_bind_value(*statement, (int)i + 3, values[i]));
  ok = ok && (sql_complete(task, *statement) || content_explain_missing(task, content));
  sqlite3_clear_bindings(*statement);
  return ok;
}

bool content_remove(Task *task, Content *content, int64_t rowid) {
  if (!keeps_columns(content->definition)) return true;
  if (!content->remove) {
    sqlite3_str *sql = sqlite3_str_new(content->db);
    sqlite3_str_appendall(sql, "DELETE");
    content_append_row_lookup(content, sql);
    if (!content_prepare(task, content, sql, &content->remove)) return false;
  }
  sqlite3_bind_int64(content->remove, 1, rowid);
  return sql_complete(task, content->remove) || content_explain_missing(task, content);
}
