// Groups rows by key, keeping only the buckets that hold more than one.
#ifndef LSH_BANDS_BUCKETS_H
#define LSH_BANDS_BUCKETS_H

#include "index/snapshot.h"

typedef struct Buckets {
  Words members; // key << 32 | row, with a bucket's rows together and ascending
  // first row << 32 | place in `members`. Taken in this order, buckets read nearby pages in turn.
  Words order;
  Bytes tallies;
} Buckets;

// Every row's key in one of the table's own bands.
bool stored_band_keys(Task *task, const Snapshot *snapshot, uint32_t band, uint32_t *keys);
bool buckets_group(Task *task, Buckets *buckets, const uint32_t *keys, uint32_t count,
                   const uint8_t *left_out);
// Groups the `members` that the caller has listed, in order of row.
bool buckets_sort(Task *task, Buckets *buckets);
bool buckets_rows(Task *task, const Buckets *buckets, size_t number, const uint8_t *left_out,
                  Numbers *rows);
void buckets_free(Buckets *buckets);

static inline bool buckets_larger_than(const Buckets *buckets, size_t number, size_t rows) {
  const Words *members = &buckets->members;
  size_t start = (uint32_t)buckets->order.at[number];
  return start + rows < members->count &&
         members->at[start + rows] >> 32 == members->at[start] >> 32;
}

#endif
