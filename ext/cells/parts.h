// The cells layout: an inverted file. Rows are candidates if their centre is near the query, and
// their codes say that they may be. These are parts of its Layout; index/layout.h describes them.
#ifndef LSH_CELLS_PARTS_H
#define LSH_CELLS_PARTS_H

#include "index/layout.h"

// gathering.c
bool cells_gather_nearest(Task *task, Gatherer *gatherer, size_t most, double *reach);
// pairing.c
bool cells_pair(Task *task, Join *join, bool *finished);
bool cells_largest(Task *task, const Snapshot *snapshot, size_t *rows);

#endif
