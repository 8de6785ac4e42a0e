#include "index/inspect.h"

#include "index/layout.h"
#include "index/record.h"

static bool check_rows_in_order(Task *task, Run *run) {
  RunReader reader = {.run = run};
  bool ok = true;
  while (ok && reader.next < run->count) ok = run_reader_step(task, &reader);
  run_reader_free(&reader);
  return ok;
}

static bool check_rowids_unique(Task *task, Index *index) {
  RowidScan scan = {0};
  int64_t rowid;
  bool ok = true;
  for (bool found = true; ok && found;) ok = rowid_scan_next(task, index, &scan, &rowid, &found);
  rowid_scan_free(&scan);
  return ok;
}

static bool check_model_table(Task *task, const Index *index) {
  const Model *model = &index->family->model;
  Bytes table = {0};
  bool ok = !index->table_run ||
            model_table_read(task, index, model->table.count, model->table_digest, &table);
  array_free(&table);
  return ok;
}

bool index_check(Task *task, Index *index) {
  const Family *family = index->family;
  for (size_t i = 0; i < index->runs.count; i++) {
    Run *run = index->runs.at[i];
    if (!(run->blank ? check_rows_in_order(task, run)
                     : layout_of(family)->check(task, family, run)))
      return false;
  }
  return check_model_table(task, index) && check_rowids_unique(task, index);
}

bool index_largest_bucket(Task *task, Index *index, size_t *rows) {
  Snapshot snapshot;
  bool ok = snapshot_open(task, &snapshot, index) &&
            layout_of(index->family)->largest_bucket(task, &snapshot, rows);
  snapshot_close(&snapshot);
  return ok;
}
