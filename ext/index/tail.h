// The newest rows, in memory and in order of arrival, until they are sealed into a run.
#ifndef LSH_INDEX_TAIL_H
#define LSH_INDEX_TAIL_H

#include "base/map.h"

typedef enum RowState { ROW_DEAD, ROW_SIGNED, ROW_BLANK } RowState;

typedef struct Tail {
  Rowids rowids;
  Bytes states, signatures;
  int64_t highest;
  // Rows that arrive in rowid order are found by bisection. The rest, by this map to place + 1.
  size_t in_order;
  Map places;
} Tail;

// After this, `tail_add` cannot fail.
bool tail_make_room(Task *task, Tail *tail, int64_t rowid, size_t signature_size);
// `signature` is NULL for a blank row.
void tail_add(Tail *tail, int64_t rowid, const uint8_t *signature, size_t signature_size);
bool tail_find(const Tail *tail, int64_t rowid, uint32_t *place);
void tail_clear(Tail *tail);
void tail_free(Tail *tail);

#endif
