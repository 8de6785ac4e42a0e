// A posting list: ascending ranks, as gaps packed in blocks. A table of where each block ends lets
// a search step over the blocks that it has no use for.
#ifndef LSH_POSTINGS_LIST_H
#define LSH_POSTINGS_LIST_H

#include "postings/section.h"

enum { BLOCK_RANKS = 128 };

// Where a list is. One of a single rank has no bytes.
typedef struct List {
  uint32_t count, only_rank, size;
  uint64_t start;
} List;

static inline uint32_t list_blocks(const List *list) {
  return (uint32_t)divide_up(list->count, BLOCK_RANKS);
}

// For two ranks or more. Fails unless they ascend.
bool list_encode(Task *task, const uint32_t *ranks, size_t count, Bytes *bytes);

// Writes the block's ranks, and says how many they are.
bool list_read_block(Task *task, Section *section, const List *list, uint32_t block,
                     uint32_t *ranks, uint32_t *count);
// Moves `block` on to the first that ends at `rank` or later, or else to the last.
bool list_find_block(Task *task, Section *section, const List *list, uint32_t rank,
                     uint32_t *block);
bool list_read(Task *task, Section *section, const List *list, uint32_t *ranks);

#endif
