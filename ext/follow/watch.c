#include "follow/watch.h"

#include "follow/names.h"
#include "follow/sample.h"

#define CHECKED_KEY "checked"
#define STALE_KEY "stale"

enum {
  ROWS_IN_FLIGHT = 2,      // an UPDATE of a key differs in two rows until its trigger has run
  CHANGES_OF_A_REMAKE = 5, // to the schema: DROP, CREATE and three triggers
  MOST_ROWS_COMPARED_AGAIN = 1000000,
};

void watch_open(Watch *watch, Store *store, Definition *definition) {
  watch->store = store;
  watch->definition = definition;
}

void watch_close(Watch *watch) {
  triggers_free(&watch->triggers);
  schema_free(&watch->content);
  changelog_close(&watch->log);
  sql_finalize(&watch->probe);
  sql_finalize(&watch->data_probe);
  watch->inspected = false;
}

#define lose_standing(watch, to, ...)                                                              \
  ((watch)->standing = (to), sqlite3_snprintf(sizeof(watch)->cause, (watch)->cause, __VA_ARGS__))

bool watch_read_triggers(Task *task, Watch *watch) {
  const Shadow *shadow = &watch->store->shadow;
  watch_close(watch);
  return triggers_read(task, shadow, &watch->triggers) &&
         (!is_logged(watch->definition) ||
          changelog_open(task, &watch->log, shadow->db, watch->definition->schema,
                         watch->triggers.prefix));
}

static bool read_schema(Task *task, Watch *watch, const char **bypassed) {
  Store *store = watch->store;
  const Definition *definition = watch->definition;
  content_close(&store->content); // its statements have the names in them
  if (!watch_read_triggers(task, watch) ||
      !names_resolve(task, &store->shadow, watch->definition, &watch->triggers, &watch->content,
                     bypassed))
    return false;
  store->content.has_hints =
      definition->keyed && is_followed(definition) && schema_is_rowid(&watch->content, "_rowid_");
  store->content.key_is_unique = schema_is_unique(&watch->content, definition->content_key);
  return true;
}

bool watch_read_schema(Task *task, Watch *watch) {
  const char *bypassed;
  return read_schema(task, watch, &bypassed);
}

static const char *missing_column(const Watch *watch) {
  const Definition *definition = watch->definition;
  if (!schema_has(&watch->content, definition->content_key)) return definition->content_key;
  for (size_t i = 0; i < definition->columns.count; i++) {
    const Column *column = &definition->columns.at[i];
    if (column->indexed && !schema_has(&watch->content, column->content_name))
      return column->content_name;
  }
  return NULL;
}

static void lose_trigger(Watch *watch, Standing standing, const char *trigger) {
  lose_standing(watch, standing,
                "its %s trigger on %.60s is missing, as after a migration that copies the table",
                trigger, watch->definition->content);
}

// An authorizer can also make the schema seem empty.
static bool require_visible_schema(Task *task, const Watch *watch) {
  const ContentSchema *content = &watch->content;
  if (content->database && !schema_is_hidden(content)) return true;
  sqlite3_stmt *scan = NULL;
  if (content_open_scan(task, &watch->store->content, &scan))
    task_report(task, SQLITE_AUTH, "not authorized");
  if (task->code == SQLITE_ERROR) task->code = 0;
  sqlite3_finalize(scan);
  return !task->code;
}

static bool judge_triggers(Task *task, Watch *watch, const char *bypassed) {
  const Definition *definition = watch->definition;
  const char *column = missing_column(watch),
             *trigger = triggers_missing(definition, &watch->triggers);
  bool has_log = true;
  bool can_be_compared =
      definition->keyed && schema_finds_key(watch->store->shadow.db, definition, &watch->content);
  if (is_logged(definition) && !changelog_exists(task, &watch->log, &has_log)) return false;
  watch->standing = STANDING_FOLLOWING;
  if (!watch->content.is_table)
    lose_standing(watch, STANDING_ORPHANED, "content=%.60s is no longer a table",
                  definition->content);
  else if (column)
    lose_standing(watch, STANDING_ORPHANED, "content=%.60s no longer has the column %.60s",
                  definition->content, column);
  else if (!has_log)
    lose_standing(watch, STANDING_STALE, "its log of changes to %.60s is missing",
                  definition->content);
  else if (trigger)
    lose_trigger(watch, can_be_compared ? STANDING_UNFOLLOWED : STANDING_STALE, trigger);
  else if (bypassed)
    lose_standing(watch, STANDING_STALE,
                  "the column %.60s of %.60s is not the one that its triggers watch", bypassed,
                  definition->content);
  return true;
}

static bool read_mark_of_schema(Task *task, Watch *watch) {
  watch->mark.entry = watch->content.entry;
  return sql_number(task, watch->store->shadow.db, &watch->mark.version,
                    "PRAGMA \"%w\".schema_version", watch->content.database);
}

static bool read_recorded_mark(Task *task, const Watch *watch, SchemaMark *mark) {
  char *text = NULL;
  if (!shadow_find_config(task, &watch->store->shadow, CHECKED_KEY, &text)) return false;
  Span rest = span_of(text ? text : "");
  if (!span_to_integer(span_next_word(&rest, ""), &mark->version) ||
      !span_to_integer(span_next_word(&rest, ""), &mark->entry))
    *mark = (SchemaMark){0};
  sqlite3_free(text);
  return true;
}

static bool is_same_schema(SchemaMark a, SchemaMark b) {
  return a.version == b.version && a.entry == b.entry;
}

// Whether the content is the very one that was there at an earlier mark. One that comes last in
// sqlite_master can be made anew in the same entry.
static bool is_same_content(const Watch *watch, SchemaMark earlier, bool comes_last) {
  return watch->mark.entry == earlier.entry &&
         (!comes_last ||
          (uint64_t)watch->mark.version - (uint64_t)earlier.version < CHANGES_OF_A_REMAKE);
}

// A content that is younger than its index was made anew. VACUUM and .dump move entries too, but
// keep the content first.
static bool find_remake(Task *task, const Watch *watch, SchemaMark recorded, bool *was_remade) {
  const Definition *definition = watch->definition;
  sqlite3 *db = watch->store->shadow.db;
  int64_t own_entry, has_later;
  *was_remade = false;
  if (has_content_elsewhere(watch) || is_same_schema(watch->mark, recorded)) return true;
  if (!schema_entry(task, db, definition->schema, definition->name, &own_entry) ||
      !sql_number(
          task, db, &has_later,
          "SELECT 1 FROM \"%w\".sqlite_master WHERE rowid > %lld AND tbl_name != %Q COLLATE NOCASE",
          definition->schema, (long long)watch->mark.entry, definition->content))
    return false;
  *was_remade = watch->mark.entry > own_entry && !is_same_content(watch, recorded, !has_later) &&
                !is_same_content(watch, watch->compared, !has_later);
  return true;
}

// A restored dump may by chance have the very version that was recorded, so rowids that it could
// have changed are always looked at.
static bool judge_history(Task *task, Watch *watch) {
  const Definition *definition = watch->definition;
  const ContentSchema *content = &watch->content;
  SchemaMark recorded;
  bool was_remade;
  if (!read_mark_of_schema(task, watch) || !read_recorded_mark(task, watch, &recorded) ||
      !find_remake(task, watch, recorded, &was_remade))
    return false;
  bool may_be_renumbered =
      content->rowid_alias == NO_COLUMN && schema_is_rowid(content, definition->content_key);
  watch->unrecorded = !is_same_schema(watch->mark, recorded);
  if (was_remade || watch->standing == STANDING_UNFOLLOWED)
    watch->doubt = DOUBT_ALL;
  else if (watch->unrecorded && !is_same_schema(watch->mark, watch->compared))
    watch->doubt = DOUBT_SAMPLE;
  else
    watch->doubt = may_be_renumbered ? DOUBT_ENDS : DOUBT_NONE;
  return true;
}

static bool judge_replaces(Task *task, Watch *watch) {
  bool named;
  if (!triggers_judge(task, &watch->store->shadow, &watch->triggers, &watch->content, &named,
                      &watch->outdated))
    return false;
  watch->replaces = named                                            ? REPLACE_NAMED
                    : triggers_report_every_update(&watch->triggers) ? REPLACE_HEARD
                                                                     : REPLACE_UNHEARD;
  return true;
}

static bool inspect_schema(Task *task, Watch *watch) {
  const Shadow *shadow = &watch->store->shadow;
  const char *bypassed;
  char *recorded_cause = NULL;
  watch->doubt = DOUBT_NONE;
  watch->postponed = watch->unrecorded = false;
  watch->may_have_missed |= watch->replaces != REPLACE_NAMED;
  if (!read_schema(task, watch, &bypassed) || !require_visible_schema(task, watch) ||
      !judge_triggers(task, watch, bypassed))
    return false;
  if (!watch_allows_reading(watch)) return true;
  if (!shadow_find_config(task, shadow, STALE_KEY, &recorded_cause)) return false;
  if (recorded_cause) lose_standing(watch, STANDING_STALE, "%s", recorded_cause);
  sqlite3_free(recorded_cause);
  return !watch_allows_reading(watch) ||
         (judge_replaces(task, watch) && judge_history(task, watch));
}

static int probe_preparations(const Watch *watch) {
  return sqlite3_stmt_status(watch->probe, SQLITE_STMTSTATUS_REPREPARE, 0);
}

// An application's authorizer may keep the schema from us. Searches must work all the same.
static bool trust_if_forbidden(Task *task, Watch *watch) {
  if ((task->code & 0xFF) != SQLITE_AUTH || (is_logged(watch->definition) && !watch->log.table))
    return false;
  task->code = 0;
  watch->standing = STANDING_FOLLOWING;
  watch->doubt = DOUBT_NONE;
  watch->unrecorded = watch->outdated = false;
  watch->replaces = REPLACE_HEARD;
  // It may forbid only pragmas, and then the triggers have been read.
  const char *trigger =
      watch->content.database ? triggers_missing(watch->definition, &watch->triggers) : NULL;
  if (trigger) lose_trigger(watch, STANDING_STALE, trigger);
  return true;
}

bool watch_schema(Task *task, Watch *watch) {
  if (watch->inspected) {
    if (sql_complete(task, watch->probe) && probe_preparations(watch) == watch->preparations)
      return true;
    if (task->code && task->code != SQLITE_ERROR) return false;
    task->code = 0;
  }
  if (!inspect_schema(task, watch) && !trust_if_forbidden(task, watch)) return false;
  if (watch->standing == STANDING_ORPHANED) return true; // it may come back in any database
  const char *database =
      has_content_elsewhere(watch) ? watch->content.database : watch->definition->schema;
  watch->inspected =
      sql_prepare(task, watch->store->shadow.db, &watch->probe,
                  SQLITE_PREPARE_PERSISTENT | SQLITE_PREPARE_NO_VTAB,
                  "SELECT 1 FROM \"%w\".\"%w\" LIMIT 0", database, watch->definition->content);
  watch->preparations = watch->inspected ? probe_preparations(watch) : 0;
  return watch->inspected;
}

bool watch_data(Task *task, Watch *watch, bool *changed) {
  sqlite3 *db = watch->store->shadow.db;
  bool is_first = !watch->data_probe, has_row;
  if (!sql_prepare(task, db, &watch->data_probe, SQLITE_PREPARE_PERSISTENT,
                   "PRAGMA \"%w\".data_version", watch->content.database) ||
      !sql_step(task, watch->data_probe, &has_row))
    return false;
  int64_t version = sqlite3_column_int64(watch->data_probe, 0);
  sqlite3_reset(watch->data_probe);
  bool by_others = !is_first && version != watch->data_version;
  *changed = is_first || by_others || sqlite3_total_changes(db) != watch->own_changes;
  watch->data_version = version;
  watch->own_changes = sqlite3_total_changes(db);
  // A temporary trigger does not fire for other connections.
  if (by_others && has_content_elsewhere(watch) && watch->doubt < DOUBT_SAMPLE)
    watch->doubt = DOUBT_SAMPLE;
  // A rollback moves neither count, so nothing found in a transaction can be relied on later.
  bool may_be_undone = watch->saw_transaction;
  watch->saw_transaction =
      !sqlite3_get_autocommit(db) && sqlite3_txn_state(db, NULL) == SQLITE_TXN_WRITE;
  if (watch->standing != STANDING_UNFOLLOWED || !(*changed || may_be_undone)) return true;
  watch->doubt = DOUBT_ALL;
  if (!is_first && watch->rows_compared > MOST_ROWS_COMPARED_AGAIN)
    watch->standing = STANDING_STALE;
  return true;
}

static bool compare_as_doubted(Task *task, Watch *watch, Drift *drift) {
  Store *store = watch->store;
  if (watch->doubt == DOUBT_ALL) {
    watch->rows_compared += index_rows(&store->index);
    return compare_all_rows(task, store, drift);
  }
  if (!sample_ends(task, store, &watch->content, watch->log.table, drift)) return false;
  if (watch->doubt == DOUBT_ENDS || drift_is_proven(drift)) return true;
  drift->allowed += drift->rows; // it may meet the same rows again
  return sample_throughout(task, store, drift);
}

bool watch_compare(Task *task, Watch *watch, bool midway) {
  bool is_following = watch->standing == STANDING_FOLLOWING;
  Drift drift = {.allowed = midway && is_following ? ROWS_IN_FLIGHT : 0};
  task_start(&drift.first, NULL, NULL);
  if (!compare_as_doubted(task, watch, &drift)) return false;
  watch->postponed = drift.rows && midway && is_following;
  if (!watch->postponed) watch->doubt = DOUBT_NONE;
  if (!drift.rows && is_following) watch->compared = watch->mark;
  if (!drift_is_proven(&drift)) return true;
  watch->unrecorded = is_following;
  watch->standing = STANDING_STALE;
  if (!is_following) return true;
  keymap_explain(&drift.first, &watch->store->content.keys);
  lose_standing(watch, STANDING_STALE,
                "%.60s was renumbered, replaced or changed without its triggers (%.100s)",
                watch->definition->content, drift.first.message);
  return true;
}

static bool record_mark(Task *task, Watch *watch) {
  char text[48];
  sqlite3_snprintf(sizeof text, text, "%lld %lld", (sqlite3_int64)watch->mark.version,
                   (sqlite3_int64)watch->mark.entry);
  return names_record(task, &watch->store->shadow) &&
         shadow_set_config(task, &watch->store->shadow, CHECKED_KEY, text);
}

// Later writes could cover up what gave a stale index away, so that is recorded too.
bool watch_record(Task *task, Watch *watch) {
  if (!watch->unrecorded) return true;
  if (!watch_schema(task, watch)) return false;
  if (!watch->unrecorded || watch->doubt || watch->standing == STANDING_UNFOLLOWED) return true;
  watch->unrecorded = false;
  watch->recorded = true;
  return watch->standing == STANDING_FOLLOWING
             ? record_mark(task, watch)
             : shadow_set_config(task, &watch->store->shadow, STALE_KEY, watch->cause);
}

bool watch_trust(Task *task, Watch *watch) {
  watch->standing = STANDING_FOLLOWING;
  watch->inspected = watch->unrecorded = watch->may_have_missed = false;
  watch->replaces = REPLACE_NAMED;
  watch->rows_compared = 0;
  return read_mark_of_schema(task, watch) && record_mark(task, watch) &&
         shadow_set_config(task, &watch->store->shadow, STALE_KEY, NULL);
}
