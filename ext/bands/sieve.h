// Where the signature is the value, most of a join's time would go to small buckets that hold no
// match. The sieve compares the rows of all such buckets in one tight loop, and leaves to the walk
// only the rows that have a match in their bucket, and the large buckets.
#ifndef LSH_BANDS_SIEVE_H
#define LSH_BANDS_SIEVE_H

#include "bands/passes.h"

// A zeroed Sieve is ready for the first pass.
typedef struct Sieve {
  Numbers rows; // of the snapshot; the other lists go by place in this one
  Bytes signatures;
  Numbers keys;
  Numbers cells;   // by key: how many rows, and the place + 1 of the last
  Numbers earlier; // the place + 1 of the row before it in its cell
  Bytes kept;
} Sieve;

// Whether the sieve applies, and can do with this much memory.
bool sieve_fits(const Snapshot *snapshot, size_t bytes);
// Lists key << 32 | row for the rows that are left of this pass, in order of row.
bool sieve_pass(Task *task, Sieve *sieve, const Snapshot *snapshot, const Passes *passes,
                uint32_t pass, double reach, Words *members);
void sieve_free(Sieve *sieve);

#endif
