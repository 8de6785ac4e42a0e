// A join goes over the rows in passes. Each has a mask, and puts together the rows whose signatures
// agree under it. The masks are the table's own bands where those keep the recall; otherwise they
// are chosen for the bound, so any bound is served by buckets.
#ifndef LSH_BANDS_PASSES_H
#define LSH_BANDS_PASSES_H

#include "index/snapshot.h"

typedef struct Passes {
  uint32_t count;
  bool stored; // pass n is band n
  // The caller sets these:
  bool sieved;     // see bands/sieve.h
  bool connecting; // only clusters are wanted

  size_t words;
  Words masks;
  Numbers extents; // for each mask, its first word that is not zero and its last + 1
  // The few rows that collide too rarely for the masks. A last pass compares them with every row.
  Bytes outliers;
  uint32_t outlier_count;
} Passes;

bool passes_choose(Task *task, Passes *passes, const Snapshot *snapshot, double reach,
                   double allowed_loss);
void passes_free(Passes *passes);
// A key of KEY_BITS for every row: equal where the masked signatures are.
bool passes_keys(Task *task, const Passes *passes, const Snapshot *snapshot, uint32_t pass,
                 uint32_t *keys);
// The same for signatures that follow each other, unless the passes are stored.
void passes_hash(const Passes *passes, uint32_t pass, const uint8_t *signatures, size_t count,
                 uint32_t *keys);
// The first pass before `end` in which the two agree, or `end`.
uint32_t passes_first_to_agree(const Passes *passes, uint32_t end, const uint8_t *a,
                               const uint8_t *b);

#endif
