// Passes over a whole index, for checks and reports.
#ifndef LSH_INDEX_INSPECT_H
#define LSH_INDEX_INSPECT_H

#include "index/index.h"

// Reads every page, and fails with FAULT_CORRUPT if the index contradicts itself.
bool index_check(Task *task, Index *index);
bool index_largest_bucket(Task *task, Index *index, size_t *rows);

#endif
