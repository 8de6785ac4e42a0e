// The bands section of a run has a directory for each band: slots, by the leading bits of the
// bucket key, and then a posting for each row, grouped by slot. docs/format.md has the bytes.
#ifndef LSH_BANDS_DIRECTORY_H
#define LSH_BANDS_DIRECTORY_H

#include "family/probes.h"
#include "index/run.h"

// The size of one directory, in 32-bit words.
size_t directory_words(const Family *family, uint32_t rows);
// Writes a directory from each ordinal's key.
bool directory_encode(Task *task, const Family *family, uint32_t rows, const uint32_t *keys,
                      uint32_t *words);
// The reverse: each ordinal's key. Checks the whole directory.
bool directory_decode(Task *task, const Family *family, Run *run, uint32_t band, uint32_t *keys);
// Appends the ordinals in the probed buckets, with repeats and dead rows.
bool directory_probe(Task *task, const Family *family, Run *run, const Probe *probes, size_t count,
                     Numbers *ordinals);

#endif
