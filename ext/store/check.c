#include "store/check.h"

#include "index/postings.h"
#include "store/hooks.h"
#include "store/signing.h"
#include "store/store.h"
#include "value/real.h"

enum { KEYS_IN_MEMORY = 1 << 23 };

// Compares the postings of `count` bands with the keys of the signatures.
static bool check_bands(Task *task, const Family *family, Run *run, uint32_t first,
                        uint32_t count) {
  uint32_t *keys = memory_take(task, (size_t)run->count * count, sizeof *keys);
  RunReader reader = {.run = run};
  bool ok = keys != NULL;
  for (uint32_t i = 0; ok && i < count; i++)
    ok = postings_decode(task, run, first + i, keys + (size_t)i * run->count);
  while (ok && (ok = run_reader_step(task, &reader)) && reader.ordinal < run->count)
    for (uint32_t i = 0; ok && i < count; i++)
      ok = task_work(task, 10) &&
           (keys[(size_t)i * run->count + reader.ordinal] ==
                family_key(family, reader.signature, first + i) ||
            task_corrupt(task, "row %lld is in the wrong bucket", (long long)reader.rowid));
  run_reader_free(&reader);
  memory_free(keys);
  return ok;
}

static bool check_runs(Task *task, const Index *index) {
  for (size_t i = 0; i < index->runs.count; i++) {
    Run *run = index->runs.at[i];
    uint32_t step = KEYS_IN_MEMORY / run->count, first = 0;
    do { // once at least, for the rowids of a blank run
      if (!check_bands(task, index->family, run, first,
                       (uint32_t)min_size(step, run->bands - first)))
        return false;
      first += step;
    } while (first < run->bands);
  }
  return true;
}

static bool check_rowids_unique(Task *task, Index *index) {
  RowidScan scan = {0};
  int64_t rowid;
  bool ok = true;
  for (bool found = true; ok && found;) ok = rowid_scan_next(task, index, &scan, &rowid, &found);
  rowid_scan_free(&scan);
  return ok;
}

// Fails, unless the row is one that another SQLite may rightly have signed otherwise.
static bool excuse_other_signature(Task *task, Store *store, int64_t rowid) {
  Source source = content_source(&store->content);
  const Cell *cells;
  bool ok = source.fetch(task, source.host, rowid, &cells) &&
            ((cells &&
              signature_depends_on_host(&store->index.family->settings, cells, source.columns)) ||
             task_corrupt(task, "row %lld of the content has changed since it was indexed",
                          (long long)rowid));
  source.release(source.host);
  return ok;
}

static bool check_signed_row(Task *task, void *context, int64_t rowid, const uint8_t *expected) {
  Store *store = context;
  Index *index = &store->index;
  Place place;
  const uint8_t *stored;
  index_trim(index);
  if (!index_find(task, index, rowid, &place) || !place_signature(task, index, &place, &stored))
    return false;
  if (!place.found)
    return task_corrupt(task, "row %lld of the content is not indexed", (long long)rowid);
  return (stored && expected ? memcmp(stored, expected, index->family->signature_size) == 0
                             : stored == expected) ||
         excuse_other_signature(task, store, rowid);
}

static bool check_content(Task *task, Store *store) {
  const Definition *definition = store->shadow.definition;
  int64_t rows;
  if (definition->keeper == KEPT_BY_NOBODY && !keeps_columns(definition)) return true;
  bool ok = (definition->keeper == KEPT_BY_NOBODY ||
             sign_content(task, &store->content, store->index.family, check_signed_row, store)) &&
            content_aggregate(task, &store->content, false, &rows) &&
            ((uint64_t)rows == index_rows(&store->index) ||
             task_corrupt(task, "it has %llu rows, but the content has %lld",
                          (unsigned long long)index_rows(&store->index), (long long)rows));
  if (task_blames_input(task)) task->code = FAULT_CORRUPT;
  return ok;
}

bool store_check(Task *task, sqlite3 *db, const Definition *definition, bool quick) {
  Store *store = memory_zeroed(task, 1, sizeof *store);
  if (!store) return false;
  store_open(store, db, definition);
  bool ok = store_refresh(task, store) && check_runs(task, &store->index) &&
            check_rowids_unique(task, &store->index) && hooks_check(task, &store->shadow) &&
            (quick || check_content(task, store));
  store_close(store);
  memory_free(store);
  return ok;
}
