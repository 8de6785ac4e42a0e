#include "follow/sample.h"

enum { END_ROWS = 3, SPREAD_ROWS = 32, SPREAD_BYTES = 1 << 18 };

static bool compare_indexed_rows(Task *task, Store *store, int64_t first, int64_t last, size_t most,
                                 Drift *drift) {
  Rowids rowids = {0};
  bool ok = index_rowids(task, &store->index, first, last, most, &rowids);
  for (size_t i = 0; ok && i < rowids.count; i++)
    ok = compare_row(task, store, rowids.at[i], drift);
  array_free(&rowids);
  return ok;
}

static bool open_end(Task *task, const Content *content, const char *log_table, bool high,
                     sqlite3_stmt **keys) {
  sqlite3_str *sql = sqlite3_str_new(content->db);
  sqlite3_str_appendall(sql, "SELECT ");
  content_append_key_scan(content, sql);
  if (log_table)
    sqlite3_str_appendf(sql, " WHERE T.\"%w\" NOT IN (SELECT key FROM %s WHERE key NOTNULL)",
                        content->definition->content_key, log_table);
  sqlite3_str_appendf(sql, " ORDER BY T._rowid_ %s LIMIT %d", high ? "DESC" : "ASC",
                      high ? END_ROWS : 1);
  return content_prepare(task, content, sql, keys);
}

// Sets `outermost` to the rowid of the row at that end, if there is one.
static bool compare_end(Task *task, Store *store, const char *log_table, bool high,
                        int64_t *outermost, Drift *drift) {
  sqlite3_stmt *keys = NULL;
  bool has_row, ok = open_end(task, &store->content, log_table, high, &keys);
  for (bool first = true; ok && (ok = sql_step(task, keys, &has_row)) && has_row; first = false) {
    int64_t rowid = 0;
    bool found;
    ok = content_rowid_of(task, &store->content, sqlite3_column_value(keys, 0), true, &rowid,
                          &found) &&
         (!found || compare_row(task, store, rowid, drift));
    if (first) *outermost = rowid;
  }
  sqlite3_finalize(keys);
  return ok;
}

bool sample_ends(Task *task, Store *store, const ContentSchema *schema, const char *log_table,
                 Drift *drift) {
  int64_t lowest = INT64_MIN, highest = INT64_MIN;
  if (!schema_is_rowid(schema, "_rowid_")) return true;
  if (!compare_end(task, store, log_table, true, &highest, drift) ||
      !compare_end(task, store, log_table, false, &lowest, drift))
    return false;
  // The index may also reach further than the content does.
  return !schema_is_rowid(schema, store->content.definition->content_key) ||
         ((highest == INT64_MAX ||
           compare_indexed_rows(task, store, highest + 1, INT64_MAX, END_ROWS, drift)) &&
          (lowest == INT64_MIN ||
           compare_indexed_rows(task, store, INT64_MIN, lowest - 1, 1, drift)));
}

bool sample_throughout(Task *task, Store *store, Drift *drift) {
  Index *index = &store->index;
  Rowids rowids = {0};
  uint64_t byte_limit = store->content.bytes_read + SPREAD_BYTES;
  bool ok = index_rowids(task, index, INT64_MIN, INT64_MAX, 1, &rowids);
  int64_t ceiling = index_rowid_ceiling(index);
  uint64_t stride =
      rowids.count ? (rowid_key(ceiling) - rowid_key(rowids.at[0])) / SPREAD_ROWS + 1 : 0;
  while (ok && rowids.count && store->content.bytes_read < byte_limit) {
    int64_t rowid = rowids.at[0];
    ok = compare_row(task, store, rowid, drift);
    if (rowid_key(ceiling) - rowid_key(rowid) < stride) break;
    ok = ok &&
         index_rowids(task, index, key_rowid(rowid_key(rowid) + stride), INT64_MAX, 1, &rowids);
  }
  array_free(&rowids);
  bool is_small = index_rows(index) <= SMALL_TABLE_ROWS && store->content.bytes_read < byte_limit;
  if (!ok || !is_small || drift_is_proven(drift)) return ok;
  drift->rows = 0; // they are about to be counted again
  return compare_all_rows(task, store, drift);
}
