#include "table/scan.h"

enum { FIRST_SCAN_BATCH = 128, LARGEST_SCAN_BATCH = 32768 };

static bool load_batch(Task *task, Scan *scan, int64_t first) {
  Rowids *batch = &scan->batch;
  if (!index_rowids(task, scan->index, first, scan->filter->last, scan->batch_size, batch))
    return false;
  scan->last_batch =
      batch->count < scan->batch_size || batch->at[batch->count - 1] == scan->filter->last;
  scan->next_in_batch = 0;
  scan->batch_version = scan->index->version;
  scan->batch_size = min_size(2 * scan->batch_size, LARGEST_SCAN_BATCH);
  return true;
}

bool scan_start(Task *task, Scan *scan, Index *index, Filter *filter) {
  scan->batch.count = 0;
  *scan = (Scan){index, filter, .batch = scan->batch, .batch_size = FIRST_SCAN_BATCH,
                 .last_batch = true};
  if (filter->has_list) {
    scan->batch_version = index->version - 1; // so that each is looked up
    return array_resize(task, &scan->batch, filter->list.count) &&
           memory_copy(task, scan->batch.at, filter->list.at,
                       filter->list.count * sizeof *filter->list.at);
  }
  return filter->first > filter->last || load_batch(task, scan, filter->first);
}

bool scan_step_quickly(Scan *scan) {
  if (scan->next_in_batch == scan->batch.count || scan->filter->excluded.count ||
      scan->batch_version != scan->index->version)
    return false;
  scan->rowid = scan->batch.at[scan->next_in_batch++];
  return true;
}

bool scan_next(Task *task, Scan *scan, bool *found) {
  for (*found = false; !*found;) {
    if (scan->next_in_batch == scan->batch.count && !scan->last_batch &&
        !load_batch(task, scan, scan->rowid + 1))
      return false;
    if (scan->next_in_batch == scan->batch.count) break;
    scan->rowid = scan->batch.at[scan->next_in_batch++];
    Place place = {.found = true};
    if ((scan->batch_version != scan->index->version &&
         !index_find(task, scan->index, scan->rowid, &place)) ||
        (place.found && !filter_admit(task, scan->filter, scan->rowid, found)))
      return false;
  }
  return true;
}
