// Streams every qualifying pair of rowids, by spelling out a join's links over their copies.
#ifndef LSH_JOIN_PAIRS_H
#define LSH_JOIN_PAIRS_H

#include "join/join.h"

typedef struct Pair {
  int64_t a, b; // a < b, unless `a` is the smaller set and lies within `b`
  Score score;
  bool a_is_within;
} Pair;

typedef struct Pairs {
  Join join;
  Link link;
  uint32_t left, right; // the copies to pair next, each + 1, or 0
} Pairs;

// `pairs` starts zeroed and must be closed even if this fails.
bool pairs_open(Task *task, Pairs *pairs, const JoinRequest *request);
bool pairs_next(Task *task, Pairs *pairs, Pair *pair, bool *found);
void pairs_close(Pairs *pairs);

#endif
