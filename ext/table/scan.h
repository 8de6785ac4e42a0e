// Reading a table with no MATCH: its rows in rowid order.
#ifndef LSH_TABLE_SCAN_H
#define LSH_TABLE_SCAN_H

#include "table/filter.h"

typedef struct Scan {
  Index *index;
  Filter *filter;
  int64_t rowid;
  Rowids batch; // the next rowids, as of `batch_version`
  size_t next_in_batch, batch_size;
  uint64_t batch_version;
  bool last_batch;
} Scan;

bool scan_start(Task *task, Scan *scan, Index *index, Filter *filter);
// Moves on if that takes no look at the index.
bool scan_step_quickly(Scan *scan);
bool scan_next(Task *task, Scan *scan, bool *found);

#endif
