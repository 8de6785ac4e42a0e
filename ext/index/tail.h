// The newest rows, in memory and in order of arrival, until they are sealed into a run.
#ifndef LSH_INDEX_TAIL_H
#define LSH_INDEX_TAIL_H

#include "family/family.h"

typedef enum RowState { ROW_DEAD, ROW_SIGNED, ROW_BLANK } RowState;

typedef struct Tail {
  Rowids rowids;
  Bytes states, signatures;
  Words tokens, token_ends; // where rows have them: all rows', and where each row's end
  int64_t highest;
  // Rows that arrive in rowid order are found by bisection. The rest, by this map to place + 1.
  size_t in_order;
  Map places;
} Tail;

// So many tokens fill a tail as much as one more row does.
enum { TOKENS_A_ROW = 64 };

static inline size_t tail_weight(const Tail *tail) {
  return tail->rowids.count + tail->tokens.count / TOKENS_A_ROW;
}

static inline const uint64_t *tail_tokens(const Tail *tail, size_t place, size_t *count) {
  size_t start = place ? (size_t)tail->token_ends.at[place - 1] : 0;
  *count = (size_t)tail->token_ends.at[place] - start;
  return tail->tokens.at + start;
}

// After this, `tail_add` cannot fail.
bool tail_make_room(Task *task, Tail *tail, const Family *family, int64_t rowid,
                    const uint8_t *signature);
// `signature` is from `family_append_signed`, or NULL for a blank row.
void tail_add(Tail *tail, const Family *family, int64_t rowid, const uint8_t *signature);
bool tail_find(const Tail *tail, int64_t rowid, uint32_t *place);
void tail_clear(Tail *tail);
void tail_free(Tail *tail);

#endif
