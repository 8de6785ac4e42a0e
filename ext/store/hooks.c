#include "store/hooks.h"

#define PREFIX_KEY "hooks"
#define SCHEMA_TABLE "\"%w\".sqlite_master"

// Every followed table has the first four. The last two come as a pair.
static const char *const trigger_suffixes[] = {"insert",  "update",        "delete",
                                               "replace", "before_insert", "before_update"};
enum { REQUIRED_TRIGGERS = 4 };

static bool is_temporary(const Definition *definition) {
  return strcmp(definition->schema, "temp") == 0;
}

// A temporary table may index a table of any schema.
static const char *content_schema(const Definition *definition) {
  return is_temporary(definition) ? NULL : definition->schema;
}

static bool has_triggers(const Definition *definition) {
  return definition->keeper == KEPT_BY_CONTENT && definition->settings.sync == SYNC_TRIGGERS;
}

typedef struct KeyFacts {
  int64_t is_table, is_rowid, has_alias, has_rowid, is_indexed;
} KeyFacts;

static bool study_key(Task *task, const Shadow *shadow, KeyFacts *facts) {
  const Definition *definition = shadow->definition;
  const char *table = definition->content, *schema = content_schema(definition),
             *key = definition->content_rowid;
  sqlite3_stmt *statement = NULL;
  bool has_row = false;
  bool ok =
      sql_prepare(
          task, shadow->db, &statement, 0,
          "WITH columns AS (SELECT * FROM pragma_table_xinfo(%Q, %Q)),"
          " indexes AS (SELECT l.origin, l.partial, x.seqno, x.cid, x.name"
          "  FROM pragma_index_list(%Q, %Q) l, pragma_index_xinfo(l.name, %Q) x),"
          " alias AS (SELECT name FROM columns WHERE pk AND 'pk' NOT IN (SELECT origin FROM "
          "indexes)),"
          " named(key) AS (SELECT %Q) "
          "SELECT EXISTS (SELECT 1 FROM " SCHEMA_TABLE
          " WHERE name = %Q COLLATE NOCASE AND rootpage > 0),"
          " key COLLATE NOCASE NOT IN (SELECT name FROM columns EXCEPT SELECT name FROM alias),"
          " EXISTS (SELECT 1 FROM alias),"
          " 'pk' NOT IN (SELECT origin FROM indexes) OR -1 IN (SELECT cid FROM indexes),"
          " key COLLATE NOCASE IN (SELECT name FROM indexes WHERE seqno = 0 AND NOT partial) FROM "
          "named",
          table, schema, table, schema, schema, key, definition->schema, table) &&
      sql_step(task, statement, &has_row);
  int64_t *answers[] = {&facts->is_table, &facts->is_rowid, &facts->has_alias, &facts->has_rowid,
                        &facts->is_indexed};
  for (int i = 0; i < (int)COUNT_OF(answers); i++)
    *answers[i] = has_row && sqlite3_column_int(statement, i);
  sqlite3_finalize(statement);
  return ok;
}

// For each unique index but the key's own: the test for a row that `new` conflicts with, the test
// for a change to its columns, and whether those tests can be used.
static bool open_unique_indexes(Task *task, const Shadow *shadow, sqlite3_stmt **statement) {
  const Definition *definition = shadow->definition;
  const char *schema = content_schema(definition);
  return sql_prepare(task, shadow->db, statement, 0,
                     "SELECT group_concat(printf('T.\"%%w\" = new.\"%%w\" COLLATE \"%%w\"', "
                     "x.name, x.name, x.coll), ' AND '),"
                     " group_concat(printf('old.\"%%w\" IS NOT new.\"%%w\" COLLATE BINARY', "
                     "x.name, x.name), ' OR '),"
                     " NOT l.partial AND min(x.cid) >= 0"
                     " FROM pragma_index_list(%Q, %Q) l, pragma_index_xinfo(l.name, %Q) x WHERE "
                     "l.\"unique\" AND x.key"
                     " GROUP BY l.name HAVING NOT total(x.name = %Q COLLATE NOCASE)",
                     definition->content, schema, schema, definition->content_rowid);
}

static bool create_trigger(Task *task, const Shadow *shadow, const char *prefix, const char *suffix,
                           const char *event, const char *condition, const char *body) {
  const Definition *definition = shadow->definition;
  return sql_run(task, shadow->db, "CREATE TRIGGER \"%w\".\"%w_%s\" %s ON \"%w\"%s%s BEGIN %s END",
                 definition->schema, prefix, suffix, event, definition->content,
                 condition ? " WHEN " : "", condition ? condition : "", body);
}

static void append_report(const Definition *definition, sqlite3_str *sql, const char *row,
                          const char *word) {
  sqlite3_str_appendf(sql, "INSERT INTO \"%w\"(rowid, verify) SELECT %s.\"%w\", '%s'",
                      definition->name, row, definition->content_rowid, word);
}

static char *report_text(Task *task, const Definition *definition, const char *row,
                         const char *word) {
  return sql_format(task, "INSERT INTO \"%w\"(rowid, verify) VALUES (%s.\"%w\", '%s');",
                    definition->name, row, definition->content_rowid, word);
}

static bool create_change_triggers(Task *task, const Shadow *shadow, const char *prefix) {
  const Definition *definition = shadow->definition;
  const char *key = definition->content_rowid;
  sqlite3_str *differs = sqlite3_str_new(shadow->db), *moved = sqlite3_str_new(shadow->db);
  sqlite3_str_appendf(differs, "old.\"%w\" IS NOT new.\"%w\"", key, key);
  for (size_t i = 0; i < definition->columns.count; i++) {
    const char *name = definition->columns.at[i].name;
    if (definition->columns.at[i].indexed)
      sqlite3_str_appendf(differs,
                          " OR old.\"%w\" IS NOT new.\"%w\" COLLATE BINARY OR typeof(old.\"%w\") "
                          "!= typeof(new.\"%w\")",
                          name, name, name, name);
  }
  char *inserted = report_text(task, definition, "new", REPORT_CHANGED);
  char *deleted = report_text(task, definition, "old", REPORT_CHANGED);
  append_report(definition, moved, "old", REPORT_CHANGED);
  sqlite3_str_appendf(moved, " WHERE old.\"%w\" IS NOT new.\"%w\"; %s", key, key, inserted);
  char *condition = sql_finish(task, differs), *updated = sql_finish(task, moved);
  bool ok = !task->code &&
            create_trigger(task, shadow, prefix, "insert", "AFTER INSERT", NULL, inserted) &&
            create_trigger(task, shadow, prefix, "update", "AFTER UPDATE", condition, updated) &&
            create_trigger(task, shadow, prefix, "delete", "AFTER DELETE", NULL, deleted);
  sqlite3_free(inserted);
  sqlite3_free(deleted);
  sqlite3_free(condition);
  sqlite3_free(updated);
  return ok;
}

static void append_conflict(const Definition *definition, sqlite3_str *body, sqlite3_str *changes,
                            Span conflict, Span change) {
  append_report(definition, body, "T", REPORT_AT_RISK);
  sqlite3_str_appendf(body, " FROM \"%w\" AS T WHERE %.*s; ", definition->content,
                      (int)conflict.size, conflict.bytes);
  sqlite3_str_appendf(changes, "%s%.*s", sqlite3_str_length(changes) ? " OR " : "",
                      (int)change.size, change.bytes);
}

static bool create_replace_triggers(Task *task, const Shadow *shadow, const char *prefix,
                                    const KeyFacts *key) {
  const Definition *definition = shadow->definition;
  sqlite3_str *body = sqlite3_str_new(shadow->db), *changes = sqlite3_str_new(shadow->db);
  if (!key->is_rowid && key->has_rowid)
    append_conflict(definition, body, changes, span_of("T._rowid_ = new._rowid_"),
                    span_of("old._rowid_ != new._rowid_"));
  sqlite3_stmt *indexes = NULL;
  bool has_row, ok = open_unique_indexes(task, shadow, &indexes);
  while (ok && sql_step(task, indexes, &has_row) && has_row) {
    Cell conflict, change;
    ok = cell_from_column(task, indexes, 0, &conflict) &&
         cell_from_column(task, indexes, 1, &change);
    if (ok && sqlite3_column_int(indexes, 2))
      append_conflict(definition, body, changes, conflict.data, change.data);
  }
  sqlite3_finalize(indexes);
  char *at_risk = sql_finish(task, body), *condition = sql_finish(task, changes);
  char *settled = report_text(task, definition, "new", REPORT_SETTLED);
  // Any UPDATE OR REPLACE may delete rows, through a unique index that is yet to be made.
  ok = !task->code && at_risk &&
       create_trigger(task, shadow, prefix, "replace", "AFTER UPDATE", NULL, settled) &&
       (!*at_risk ||
        (create_trigger(task, shadow, prefix, "before_insert", "BEFORE INSERT", NULL, at_risk) &&
         create_trigger(task, shadow, prefix, "before_update", "BEFORE UPDATE", condition,
                        at_risk)));
  sqlite3_free(at_risk);
  sqlite3_free(condition);
  sqlite3_free(settled);
  return ok;
}

static bool create_key_index(Task *task, const Shadow *shadow, const char *prefix,
                             const KeyFacts *key) {
  const Definition *definition = shadow->definition;
  if (!key->is_table || (key->is_rowid ? key->has_alias : key->is_indexed)) return true;
  // VACUUM renumbers the rows of a table that has no index at all. An empty one prevents that.
  return sql_run(task, shadow->db,
                 key->is_rowid ? "CREATE INDEX IF NOT EXISTS \"%w\".\"%w_key\" ON \"%w\"(0) WHERE 0"
                               : "CREATE INDEX \"%w\".\"%w_key\" ON \"%w\"(\"%w\")",
                 definition->schema, prefix, definition->content, definition->content_rowid);
}

// A renamed table keeps its prefix, so the plain one may be taken.
static char *choose_prefix(Task *task, const Shadow *shadow) {
  const Definition *definition = shadow->definition;
  for (int attempt = 1;; attempt++) {
    char *prefix =
        sql_format(task, attempt == 1 ? "%s_lsh" : "%s_lsh%d", definition->name, attempt);
    int64_t taken = 0;
    bool ok =
        prefix && sql_number(task, shadow->db, &taken,
                             "SELECT 1 FROM " SCHEMA_TABLE " WHERE type IN ('trigger', 'index')"
                             " AND substr(name, 1, length(%Q) + 1) = %Q || '_' COLLATE NOCASE",
                             definition->schema, prefix, prefix);
    if (ok && !taken) return prefix;
    sqlite3_free(prefix);
    if (!ok) return NULL;
  }
}

static bool drop_triggers(Task *task, const Shadow *shadow, const char *prefix) {
  for (size_t i = 0; i < COUNT_OF(trigger_suffixes); i++)
    if (!sql_run(task, shadow->db, "DROP TRIGGER IF EXISTS \"%w\".\"%w_%s\"",
                 shadow->definition->schema, prefix, trigger_suffixes[i]))
      return false;
  return true;
}

// The config's word, or failing that the prefix of a trigger that reports to this table.
static bool find_prefix(Task *task, const Shadow *shadow, char **prefix) {
  const Definition *definition = shadow->definition;
  if (!shadow_get_config(task, shadow, PREFIX_KEY, prefix) && task->code != FAULT_CORRUPT)
    return false;
  task->code = 0;
  if (*prefix) return true;
  sqlite3_stmt *statement = NULL;
  bool has_row = false;
  Cell name;
  bool ok = sql_prepare(task, shadow->db, &statement, 0,
                        "SELECT substr(name, 1, length(name) - 7) FROM " SCHEMA_TABLE
                        " WHERE type = 'trigger'"
                        " AND name GLOB '*_lsh*_delete' AND instr(sql, printf('INTO \"%%w\"(rowid, "
                        "verify)', %Q))",
                        definition->schema, definition->name) &&
            sql_step(task, statement, &has_row) &&
            (!has_row || cell_from_column(task, statement, 0, &name));
  if (ok && has_row) *prefix = sql_format(task, "%s", name.data.bytes);
  sqlite3_finalize(statement);
  return !task->code;
}

// No running statement can drop an index, so the key index stays, and the prefix with it, unless
// that index has gone off with a renamed content table.
static char *clear_prefix(Task *task, const Shadow *shadow) {
  const Definition *definition = shadow->definition;
  char *prefix = NULL;
  int64_t strayed = 0;
  bool ok = find_prefix(task, shadow, &prefix) &&
            (!prefix || (drop_triggers(task, shadow, prefix) &&
                         sql_number(task, shadow->db, &strayed,
                                    "SELECT 1 FROM " SCHEMA_TABLE
                                    " WHERE name = %Q || '_key' AND tbl_name != %Q COLLATE NOCASE",
                                    definition->schema, prefix, definition->content)));
  if (ok && prefix && !strayed) return prefix;
  sqlite3_free(prefix);
  return ok ? choose_prefix(task, shadow) : NULL;
}

bool hooks_install(Task *task, const Shadow *shadow) {
  const Definition *definition = shadow->definition;
  KeyFacts key;
  if (definition->keeper != KEPT_BY_CONTENT) return true;
  if (!study_key(task, shadow, &key)) return false;
  if (has_triggers(definition) && !key.is_table && !is_temporary(definition))
    return task_refuse(
        task,
        "content=%.60s is a view or a virtual table, which triggers cannot follow: add sync=manual",
        definition->content);
  char *prefix = clear_prefix(task, shadow);
  bool ok = prefix && shadow_set_config(task, shadow, PREFIX_KEY, prefix) &&
            create_key_index(task, shadow, prefix, &key) &&
            (!has_triggers(definition) || (create_change_triggers(task, shadow, prefix) &&
                                           create_replace_triggers(task, shadow, prefix, &key)));
  sqlite3_free(prefix);
  return ok;
}

bool hooks_remove(Task *task, const Shadow *shadow) {
  char *prefix = NULL;
  bool ok = shadow->definition->keeper != KEPT_BY_CONTENT ||
            (find_prefix(task, shadow, &prefix) &&
             (!prefix || (drop_triggers(task, shadow, prefix) &&
                          sql_run(task, shadow->db, "DROP INDEX IF EXISTS \"%w\".\"%w_key\"",
                                  shadow->definition->schema, prefix))));
  sqlite3_free(prefix);
  return ok;
}

// Whether the trigger is on the content table, and has `text` in it.
static bool trigger_has(Task *task, const Shadow *shadow, const char *prefix, const char *suffix,
                        const char *text, bool *has) {
  int64_t found;
  bool ok =
      sql_number(task, shadow->db, &found,
                 "SELECT 1 FROM " SCHEMA_TABLE " WHERE type = 'trigger' AND name = %Q || '_%s'"
                 " AND tbl_name = %Q COLLATE NOCASE AND instr(sql, %Q)",
                 shadow->definition->schema, prefix, suffix, shadow->definition->content, text);
  *has = found;
  return ok;
}

static bool trigger_reports(Task *task, const Shadow *shadow, const char *prefix,
                            const char *suffix, const char *table, bool *reports) {
  char *report = sql_format(task, "INTO \"%w\"(rowid, verify)", table);
  bool ok = report && trigger_has(task, shadow, prefix, suffix, report, reports);
  sqlite3_free(report);
  return ok;
}

bool hooks_check(Task *task, const Shadow *shadow) {
  const Definition *definition = shadow->definition;
  if (!has_triggers(definition)) return true;
  char *prefix = NULL;
  bool there[COUNT_OF(trigger_suffixes)], ok = shadow_get_config(task, shadow, PREFIX_KEY, &prefix);
  size_t expected = REQUIRED_TRIGGERS;
  for (size_t i = 0; ok && i < COUNT_OF(there); i++) {
    ok = trigger_reports(task, shadow, prefix, trigger_suffixes[i], definition->name, &there[i]);
    if (ok && there[i] && i >= REQUIRED_TRIGGERS) expected = COUNT_OF(there);
  }
  for (size_t i = 0; ok && i < expected; i++)
    ok = there[i] || task_corrupt(task, "its %s trigger on %.60s is missing", trigger_suffixes[i],
                                  definition->content);
  sqlite3_free(prefix);
  return ok;
}

bool hooks_follow_rename(Task *task, const Shadow *shadow, const char *name) {
  if (!has_triggers(shadow->definition)) return true;
  Definition definition = *shadow->definition;
  definition.name = sql_format(task, "%s", name);
  Shadow renamed = {.db = shadow->db, .definition = &definition};
  char *prefix = NULL;
  bool stale,
      ok = definition.name && shadow_get_config(task, &renamed, PREFIX_KEY, &prefix) &&
           trigger_reports(task, shadow, prefix, "insert", shadow->definition->name, &stale) &&
           (!stale || hooks_install(task, &renamed));
  sqlite3_free(prefix);
  sqlite3_free(definition.name);
  return ok;
}

bool hooks_see_every_replace(Task *task, const Shadow *shadow, bool *see) {
  sqlite3_stmt *indexes = NULL;
  char *prefix = NULL;
  bool has_row, ok = open_unique_indexes(task, shadow, &indexes);
  for (*see = true; ok && *see && sql_step(task, indexes, &has_row) && has_row;) {
    Cell conflict;
    *see = sqlite3_column_int(indexes, 2);
    ok = !*see || (cell_from_column(task, indexes, 0, &conflict) &&
                   (prefix || shadow_get_config(task, shadow, PREFIX_KEY, &prefix)) &&
                   trigger_has(task, shadow, prefix, "before_insert",
                               (const char *)conflict.data.bytes, see));
  }
  sqlite3_finalize(indexes);
  sqlite3_free(prefix);
  return !task->code;
}
