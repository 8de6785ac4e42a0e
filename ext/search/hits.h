// Rows ordered by distance and then rowid, as a heap with the nearest on top.
#ifndef LSH_SEARCH_HITS_H
#define LSH_SEARCH_HITS_H

#include "value/value.h"

typedef struct Hit {
  Score score;
  int64_t rowid;
} Hit;
typedef ARRAY(Hit) Hits;

static inline bool hit_before(const Hit *a, const Hit *b) {
  return a->score.distance < b->score.distance ||
         (a->score.distance == b->score.distance && a->rowid < b->rowid);
}

// Reverses the order, so that the same heap can keep the farthest on top.
static inline Hit hit_mirror(Hit hit) {
  return (Hit){{-hit.score.distance, hit.score.similarity}, ~hit.rowid};
}

bool hits_push(Task *task, Hits *heap, Hit hit);
Hit hits_pop(Hits *heap);
void hits_make_heap(Hits *hits);
// Keeps the first `count` of an unordered list, with the last of them at the end.
void hits_keep_first(Hits *hits, size_t count);

#endif
