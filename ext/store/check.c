#include "store/check.h"

#include "index/postings.h"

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

bool store_check(Task *task, Store *store) {
  return check_runs(task, &store->index) && check_rowids_unique(task, &store->index) &&
         (!store->shadow.definition->keyed || keymap_check(task, &store->content.keys));
}
