// Compares an index with the values that it was made from.
#ifndef LSH_STORE_COMPARE_H
#define LSH_STORE_COMPARE_H

#include "store/store.h"

// The rows on which the two differ. A comparison stops once there are more than `allowed`.
typedef struct Drift {
  size_t allowed, rows;
  Task first; // its message says how the first of them differs
} Drift;

static inline bool drift_is_proven(const Drift *drift) { return drift->rows > drift->allowed; }

// These fail only if the comparison cannot be made. They need a store that is previewing.
bool compare_row(Task *task, Store *store, int64_t rowid, Drift *drift);
bool compare_row_counts(Task *task, Store *store, Drift *drift);
bool compare_all_rows(Task *task, Store *store, Drift *drift);

#endif
