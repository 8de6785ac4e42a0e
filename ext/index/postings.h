// One band of a run: a directory of slots, by the leading bits of the bucket key, and then a
// posting for each row, grouped by slot.
#ifndef LSH_INDEX_POSTINGS_H
#define LSH_INDEX_POSTINGS_H

#include "index/run.h"

// Writes `run->band_words` words from each ordinal's key.
bool postings_encode(Task *task, const Run *run, const uint32_t *keys, uint32_t *words);
// The reverse: each ordinal's key. Checks the whole band.
bool postings_decode(Task *task, Run *run, uint32_t band, uint32_t *keys);
// Appends the ordinals in the probed buckets, with repeats and dead rows.
bool postings_probe(Task *task, Run *run, const Probe *probes, size_t count, Numbers *ordinals);

#endif
