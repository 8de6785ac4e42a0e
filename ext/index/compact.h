// Turns the tail into runs, and small or worn runs into larger ones.
#ifndef LSH_INDEX_COMPACT_H
#define LSH_INDEX_COMPACT_H

#include "index/index.h"

// Whether the tail holds as much as it may while a statement is still writing.
bool index_has_batch(const Index *index);
// Whether it holds more than a search should have to scan.
bool index_has_long_tail(const Index *index);
bool index_seal(Task *task, Index *index);
// Merges what is due or, if `fully`, all that can be. The tail must be empty.
bool index_merge(Task *task, Index *index, bool fully);
// Merges what is due among the runs from this number on, and leaves the others alone.
bool index_merge_newest(Task *task, Index *index, uint32_t first_id);

#endif
