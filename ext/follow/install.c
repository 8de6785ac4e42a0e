#include "follow/install.h"

#include "follow/conflicts.h"

typedef struct TriggerWriter {
  const Shadow *shadow;
  const Definition *definition;
  const ContentSchema *schema;
  const char *prefix;
  Conflicts conflicts;
  sqlite3_str *sql;
} TriggerWriter;

static void start_trigger(TriggerWriter *writer, TriggerId id, const char *event) {
  writer->sql = sqlite3_str_new(writer->shadow->db);
  sqlite3_str_appendf(writer->sql, "CREATE TRIGGER \"%w\".\"%w_%s\" %s", writer->definition->schema,
                      writer->prefix, trigger_suffix(id), event);
}

static void append_content(TriggerWriter *writer, const char *then) {
  sqlite3_str_appendf(writer->sql, " ON \"%w\" %s", writer->definition->content, then);
}

static bool finish_trigger(Task *task, TriggerWriter *writer) {
  char *text = sql_finish(task, writer->sql);
  bool ok = text && sql_run(task, writer->shadow->db, "%sEND", text);
  sqlite3_free(text);
  return ok;
}

// With `selecting`, the caller adds FROM or WHERE and ends the statement.
static void append_report(TriggerWriter *writer, const char *row, const char *word,
                          bool selecting) {
  const Definition *definition = writer->definition;
  sqlite3_str *sql = writer->sql;
  if (is_logged(definition))
    sqlite3_str_appendf(sql, "INSERT INTO \"%w_log\"(key)", writer->prefix);
  else if (definition->keyed)
    sqlite3_str_appendf(sql, "INSERT INTO \"%w\"(\"%w\", verify)", definition->name,
                        definition->columns.at[definition->key_column].name);
  else
    sqlite3_str_appendf(sql, "INSERT INTO \"%w\"(rowid, verify)", definition->name);
  sqlite3_str_appendf(sql, " %s%s.\"%w\"", selecting ? "SELECT " : "VALUES (", row,
                      definition->content_key);
  if (!is_logged(definition)) sqlite3_str_appendf(sql, ", '%s'", word);
  if (!selecting) sqlite3_str_appendall(sql, "); ");
}

// UPDATE OF keeps a trigger out of the statements that set none of the marked columns. A generated
// column may depend on any other.
static void append_update_of(TriggerWriter *writer, const uint8_t *marked, bool with_rowid) {
  const ContentSchema *schema = writer->schema;
  const char *separator = " OF ";
  bool all = false;
  if (schema_is_hidden(schema)) return;
  for (size_t i = 0; i < schema->columns.count; i++)
    all |= marked[i] && schema->columns.at[i].generated;
  with_rowid |= schema->rowid_alias != NO_COLUMN && (all || marked[schema->rowid_alias]);
  for (size_t i = 0; i < schema->columns.count; i++) {
    if (!all && !marked[i] && !(with_rowid && (int)i == schema->rowid_alias)) continue;
    sqlite3_str_appendf(writer->sql, "%s\"%w\"", separator, schema->columns.at[i].name);
    separator = ", ";
  }
  if (with_rowid) sqlite3_str_appendf(writer->sql, "%srowid, oid, _rowid_", separator);
}

// follow/names.c reads the content's names back from this form.
static void append_differs(TriggerWriter *writer, const char *name, const char *then) {
  sqlite3_str_appendf(writer->sql, "old.\"%w\" IS NOT new.\"%w\"%s", name, name, then);
}

static void append_differs_exactly(TriggerWriter *writer, const char *name) {
  append_differs(writer, name, " COLLATE BINARY");
  sqlite3_str_appendf(writer->sql, " OR typeof(old.\"%w\") != typeof(new.\"%w\")", name, name);
}

static void append_key_differs(TriggerWriter *writer) {
  const char *key = writer->definition->content_key;
  if (schema_is_rowid(writer->schema, key))
    append_differs(writer, key, "");
  else
    append_differs_exactly(writer, key);
}

static void append_row_differs(TriggerWriter *writer) {
  const Definition *definition = writer->definition;
  append_key_differs(writer);
  for (size_t i = 0; i < definition->columns.count; i++) {
    if (!definition->columns.at[i].indexed) continue;
    sqlite3_str_appendall(writer->sql, " OR ");
    append_differs_exactly(writer, definition->columns.at[i].content_name);
  }
}

// They are there only so that ALTER TABLE renames them. Anywhere else in a trigger, they would keep
// it from dropping them.
static void append_unindexed_columns(TriggerWriter *writer) {
  const Definition *definition = writer->definition;
  if (schema_is_hidden(writer->schema) || definition->indexed_count == definition->columns.count)
    return;
  sqlite3_str_appendall(writer->sql, ", " UNINDEXED_MARK);
  for (size_t i = 0; i < definition->columns.count; i++)
    if (!definition->columns.at[i].indexed)
      sqlite3_str_appendf(writer->sql, ", \"%w\"", definition->columns.at[i].content_name);
}

static void mark_column(const TriggerWriter *writer, const char *name, Bytes *marked, bool *rowid) {
  int column = schema_column(writer->schema, name);
  if (column != NO_COLUMN) marked->at[column] = true;
  *rowid |= column == NO_COLUMN;
}

static bool create_update_trigger(Task *task, TriggerWriter *writer) {
  const Definition *definition = writer->definition;
  Bytes marked = {0};
  bool with_rowid = false;
  if (!bytes_zero(task, &marked, writer->schema->columns.count)) return false;
  mark_column(writer, definition->content_key, &marked, &with_rowid);
  for (size_t i = 0; i < definition->columns.count; i++)
    if (definition->columns.at[i].indexed)
      mark_column(writer, definition->columns.at[i].content_name, &marked, &with_rowid);
  start_trigger(writer, TRIGGER_UPDATE, "AFTER UPDATE");
  append_update_of(writer, marked.at, with_rowid);
  array_free(&marked);
  append_unindexed_columns(writer);
  append_content(writer, "WHEN ");
  append_row_differs(writer);
  sqlite3_str_appendall(writer->sql, " BEGIN ");
  append_report(writer, "old", REPORT_CHANGED, true);
  sqlite3_str_appendall(writer->sql, " WHERE ");
  append_key_differs(writer);
  sqlite3_str_appendall(writer->sql, "; ");
  append_report(writer, "new", REPORT_CHANGED, false);
  return finish_trigger(task, writer);
}

static bool create_row_trigger(Task *task, TriggerWriter *writer, TriggerId id, const char *event,
                               const char *row) {
  start_trigger(writer, id, event);
  append_content(writer, "BEGIN ");
  append_report(writer, row, REPORT_CHANGED, false);
  return finish_trigger(task, writer);
}

static void append_when_unique_values_change(TriggerWriter *writer) {
  const Conflicts *conflicts = &writer->conflicts;
  append_update_of(writer, conflicts->columns.at, conflicts->by_rowid);
  append_content(writer, conflicts->by_rowid ? "WHEN old._rowid_ != new._rowid_" : "WHEN 0");
  for (size_t i = 0; i < conflicts->columns.count; i++) {
    if (!conflicts->columns.at[i]) continue;
    sqlite3_str_appendall(writer->sql, " OR ");
    append_differs_exactly(writer, writer->schema->columns.at[i].name);
  }
  sqlite3_str_appendall(writer->sql, " BEGIN ");
}

static bool create_before_trigger(Task *task, TriggerWriter *writer, bool updating) {
  start_trigger(writer, updating ? TRIGGER_BEFORE_UPDATE : TRIGGER_BEFORE_INSERT,
                updating ? "BEFORE UPDATE" : "BEFORE INSERT");
  if (updating)
    append_when_unique_values_change(writer);
  else
    append_content(writer, "BEGIN ");
  for (size_t i = 0; i < writer->conflicts.tests.count; i++) {
    append_report(writer, "T", REPORT_AT_RISK, true);
    sqlite3_str_appendf(writer->sql, " FROM \"%w\" AS T WHERE %s; ", writer->definition->content,
                        writer->conflicts.tests.at[i]);
  }
  return finish_trigger(task, writer);
}

// Where some victims of a REPLACE cannot be named, every UPDATE must report, so that the index
// hears of it. The first release, which a table of format 1 must still suit, relies on that too.
static bool create_replace_trigger(Task *task, TriggerWriter *writer) {
  bool always = !writer->conflicts.complete || writer->shadow->version == 1;
  if (is_logged(writer->definition) || (!always && !writer->conflicts.tests.count)) return true;
  start_trigger(writer, TRIGGER_REPLACE, "AFTER UPDATE");
  if (always)
    append_content(writer, "BEGIN ");
  else
    append_when_unique_values_change(writer);
  append_report(writer, "new", REPORT_SETTLED, false);
  return finish_trigger(task, writer);
}

bool install_triggers(Task *task, const Shadow *shadow, const char *prefix,
                      const ContentSchema *schema) {
  TriggerWriter writer = {
      .shadow = shadow, .definition = shadow->definition, .schema = schema, .prefix = prefix};
  if (!shadow_set_config(task, shadow, PREFIX_KEY, prefix)) return false;
  if (!is_followed(shadow->definition)) return true;
  bool ok = conflicts_find(task, shadow->db, shadow->definition, schema, &writer.conflicts) &&
            triggers_drop(task, shadow, prefix) &&
            create_row_trigger(task, &writer, TRIGGER_INSERT, "AFTER INSERT", "new") &&
            create_update_trigger(task, &writer) &&
            create_row_trigger(task, &writer, TRIGGER_DELETE, "AFTER DELETE", "old") &&
            create_replace_trigger(task, &writer) &&
            (!writer.conflicts.tests.count || (create_before_trigger(task, &writer, false) &&
                                               create_before_trigger(task, &writer, true)));
  conflicts_free(&writer.conflicts);
  return ok;
}

// VACUUM renumbers the rows of a table that has no index at all. One that the user made with
// CREATE INDEX might be dropped, so it does not count.
static bool vacuum_keeps_rowids(const ContentSchema *schema, const char *prefix) {
  size_t length = strlen(prefix);
  for (size_t i = 0; i < schema->indexes.count; i++) {
    const char *name = schema->indexes.at[i].name;
    bool is_ours = strncmp(name, prefix, length) == 0 && strncmp(name + length, "_key", 4) == 0;
    if (is_ours || !schema->indexes.at[i].sql) return true;
  }
  return schema->rowid_alias != NO_COLUMN;
}

// No running statement can drop an index, so one that went off with an old copy of the content
// keeps its name, and the new one gets a number.
bool install_key_index(Task *task, const Shadow *shadow, const char *prefix,
                       const ContentSchema *schema) {
  const Definition *definition = shadow->definition;
  bool is_rowid = schema_is_rowid(schema, definition->content_key);
  if (!schema->is_table || strcmp(schema->database, definition->schema) != 0 ||
      (is_rowid ? vacuum_keeps_rowids(schema, prefix)
                : schema_finds_key(shadow->db, definition, schema)))
    return true;
  for (int attempt = 1;; attempt++) {
    char *name = sql_format(task, attempt == 1 ? "%s_key" : "%s_key%d", prefix, attempt);
    int64_t taken = 0;
    bool ok =
        name && schema_entry(task, shadow->db, definition->schema, name, &taken) &&
        (taken || sql_run(task, shadow->db,
                          is_rowid ? "CREATE INDEX \"%w\".\"%w\" ON \"%w\"(0) WHERE 0"
                                   : "CREATE INDEX \"%w\".\"%w\" ON \"%w\"(\"%w\")",
                          definition->schema, name, definition->content, definition->content_key));
    sqlite3_free(name);
    if (!ok || !taken) return ok;
  }
}
