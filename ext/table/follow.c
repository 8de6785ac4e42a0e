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
            (!cells || only_if_gone || store_sign(task, store, rowid, cells, &change.signature));
  source.release(source.host);
  if (!ok || (cells && only_if_gone)) return ok;
  change.adds = cells != NULL;
  if (!store_plan(task, store, &rowid, &change)) return false;
  store_apply(store, &change);
  return true;
}

static bool remove_if_gone(Task *task, Store *store, Rowids *rowids) {
  for (size_t i = 0; i < rowids->count; i++)
    if (!follow_row(task, store, rowids->at[i], true)) return false;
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
  if (at_risk) return array_push(task, &table->at_risk, rowid);
  table->saw_replace |= sqlite3_vtab_on_conflict(table->poller.db) == SQLITE_REPLACE;
  if (!remove_if_gone(task, &table->store, &table->at_risk)) return false;
  table->at_risk.count = 0;
  return !changed || follow_row(task, &table->store, rowid, false);
}

bool follow_sweep(Task *task, Table *table) {
  Store *store = &table->store;
  bool seen = true;
  int64_t rows;
  if (table->saw_replace && !hooks_see_every_replace(task, &store->shadow, &seen)) return false;
  if (seen) return true;
  Rowids rowids = {0};
  bool ok = store_refresh(task, store) && content_aggregate(task, &store->content, false, &rows);
  for (int64_t next = INT64_MIN; ok && index_rows(&store->index) > (uint64_t)rows;
       next = rowids.at[rowids.count - 1]) {
    ok = index_rowids(task, &store->index, next, INT64_MAX, SWEPT_AT_ONCE, &rowids) &&
         remove_if_gone(task, store, &rowids);
    if (rowids.count < SWEPT_AT_ONCE || rowids.at[rowids.count - 1] == next) break;
  }
  array_free(&rowids);
  return ok;
}
