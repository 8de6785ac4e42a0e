#include "table/follow.h"

#include "store/hooks.h"

enum { SWEPT_AT_ONCE = 4096 };

// Makes the index agree with the content. It reads the row and not the trigger's values, since
// other triggers may have changed it again. With `only_if_gone`, a row that is there is left alone.
static bool follow_row(Task *task, Store *store, int64_t rowid, bool only_if_gone) {
  Source source = content_source(&store->content);
  Change change = {.rowid = rowid};
  const Cell *cells;
  bool ok = source.fetch(task, source.host, rowid, &cells) &&
            (!cells || only_if_gone ||
             (store_sign(task, store, rowid, cells, &change.signature) &&
              content_refuse_repeated_rowid(task, &store->content, rowid)));
  source.release(source.host);
  if (!ok || (cells && only_if_gone)) return ok;
  change.adds = cells != NULL;
  if (!store_plan(task, store, &rowid, &change)) return false;
  store_apply(store, &change);
  return true;
}

static bool remove_if_gone(Task *task, Store *store, const Rowids *rowids, size_t first) {
  for (size_t i = first; i < rowids->count; i++)
    if (!follow_row(task, store, rowids->at[i], true)) return false;
  return true;
}

static bool check_rows_at_risk(Task *task, Table *table, size_t *checked) {
  if (!remove_if_gone(task, &table->store, &table->replaced.at_risk, *checked)) return false;
  *checked = table->replaced.at_risk.count;
  return true;
}

static bool note_replace(Task *task, Table *table) {
  Blindness *blindness = &table->blindness;
  // CREATE INDEX makes SQLite prepare every statement again, the poller's among them.
  if (!task_poll(task)) return false;
  int changes = sqlite3_stmt_status(table->poller.statement, SQLITE_STMTSTATUS_REPREPARE, 0);
  if (!blindness->known || blindness->schema_changes != changes) {
    bool seen;
    if (!hooks_see_every_replace(task, &table->store.shadow, &seen)) return false;
    *blindness = (Blindness){.known = true, .blind = !seen, .schema_changes = changes};
  }
  if (blindness->blind) table->replaced.unseen = table->replaced.needs_sweep = true;
  return true;
}

bool follow_report(Task *task, Table *table, sqlite3_value *key, Span report) {
  const Definition *definition = &table->definition;
  bool changed = span_is(report, REPORT_CHANGED), at_risk = span_is(report, REPORT_AT_RISK);
  if (definition->keeper != KEPT_BY_CONTENT ||
      !(changed || at_risk || span_is(report, REPORT_SETTLED)))
    return task_refuse(task, "verify is a search column and cannot be written: leave it out");
  if (sqlite3_value_type(key) != SQLITE_INTEGER)
    return task_refuse(task,
                       "%.60s of %.60s must be an integer, since it is the key of the index %.60s",
                       definition->content_rowid, definition->content, definition->name);
  int64_t rowid = sqlite3_value_int64(key);
  Replaced *replaced = &table->replaced;
  if (at_risk) return array_push(task, &replaced->at_risk, rowid);
  if (sqlite3_vtab_on_conflict(table->poller.db) == SQLITE_REPLACE && !note_replace(task, table))
    return false;
  if (!changed && replaced->checked_by_writes == replaced->at_risk.count) return true;
  return table_prepare_to_write(task, table) &&
         check_rows_at_risk(task, table, &replaced->checked_by_writes) &&
         (!changed || follow_row(task, &table->store, rowid, false));
}

// Looks up row after row, until the index is no larger than the content.
static bool sweep(Task *task, Store *store) {
  int64_t rows;
  Rowids rowids = {0};
  bool ok = content_aggregate(task, &store->content, false, &rows);
  for (int64_t next = INT64_MIN; ok && index_rows(&store->index) > (uint64_t)rows;
       next = rowids.at[rowids.count - 1]) {
    ok = index_rowids(task, &store->index, next, INT64_MAX, SWEPT_AT_ONCE, &rowids) &&
         remove_if_gone(task, store, &rowids, 0);
    if (rowids.count < SWEPT_AT_ONCE || rowids.at[rowids.count - 1] == next) break;
  }
  array_free(&rowids);
  return ok;
}

bool follow_is_behind(const Table *table) {
  const Replaced *replaced = &table->replaced;
  return replaced->needs_sweep || replaced->checked_by_reads < replaced->at_risk.count;
}

// A table or a content that is no longer there must not keep the transaction from committing.
static bool give_up_after(Task *task, Table *table, int code) {
  if (task->code != code) return false;
  task->code = 0;
  follow_forget(table);
  return true;
}

bool follow_catch_up(Task *task, Table *table) {
  Replaced *replaced = &table->replaced;
  if (!follow_is_behind(table)) return true;
  if (!store_refresh(task, &table->store)) {
    store_note_rollback(&table->store); // it had nothing to write, and now must not train
    return give_up_after(task, table, FAULT_CORRUPT);
  }
  if (!check_rows_at_risk(task, table, &replaced->checked_by_reads) ||
      (replaced->needs_sweep && !sweep(task, &table->store)))
    return give_up_after(task, table, FAULT_INPUT);
  replaced->needs_sweep = false;
  return true;
}

// A trigger or a cascade may have had a row checked just before REPLACE came to it.
bool follow_finish(Task *task, Table *table) {
  table->replaced.checked_by_reads = 0;
  return follow_catch_up(task, table);
}

void follow_note_rollback(Table *table) { table->replaced.needs_sweep = table->replaced.unseen; }

void follow_forget(Table *table) {
  Rowids *at_risk = &table->replaced.at_risk;
  table->replaced = (Replaced){.at_risk = *at_risk};
  at_risk->count = 0;
}
