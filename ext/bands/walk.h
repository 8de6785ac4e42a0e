// A join's walk through one bucket: every two rows are compared by their signatures, and those
// that may be near are offered to the join, unless another pass or a crowd answers for them.
#ifndef LSH_BANDS_WALK_H
#define LSH_BANDS_WALK_H

#include "bands/crowding.h"
#include "bands/passes.h"

typedef struct Walk {
  Join *join;
  Passes passes;
  uint32_t pass; // `passes.count` for the outliers
  Crowding crowding;
  Query query;
  bool filters;
  // The bucket. The row at `pivot` meets those from `partner` on.
  Numbers rows;
  Signatures signatures;
  uint64_t evictions; // the pager's count when `signatures` were looked up
  size_t pivots, pivot, partner;
  size_t settled; // the rows after the pivot and before this are in its cluster or crowd already
  bool by_crowd;  // the rows of each crowd are together
  Words sorted;
} Walk;

// `walk` starts zeroed and must be closed even if this fails.
bool walk_open(Task *task, Walk *walk, Join *join);
void walk_close(Walk *walk);

// These take the bucket that is in `rows`. Large buckets are examined, for copies and crowds,
// before they are entered.
bool walk_examine_bucket(Task *task, Walk *walk);
bool walk_enter_bucket(Task *task, Walk *walk, bool examined);
// Enters one bucket of every row, in which only the outliers are pivots.
bool walk_enter_outliers(Task *task, Walk *walk);

static inline bool walk_is_over(const Walk *walk) { return walk->pivot >= walk->pivots; }
bool walk_step(Task *task, Walk *walk);
// Whether two rows of one crowd were offered to the join before they were in it.
bool walk_has_offered(Task *task, Walk *walk, uint32_t a, uint32_t b, bool *offered);

#endif
