// Finds a table's similar pairs by walking its buckets. Rows with identical values are collapsed
// first: one stands for its copies in every link.
#ifndef LSH_JOIN_JOIN_H
#define LSH_JOIN_JOIN_H

#include "join/buckets.h"
#include "join/passes.h"
#include "join/verifier.h"

typedef struct JoinRequest {
  Index *index;
  Source source;
  Bounds bounds;
  double recall;
  int workers;
} JoinRequest;

// The walk through one bucket: the row at `pivot` meets those from `partner` on.
typedef struct BucketWalk {
  Numbers rows;
  ARRAY(const uint8_t *) signatures;
  uint64_t evictions; // the pager's count when `signatures` were looked up
  size_t pivots, pivot, partner;
  size_t connected; // the rows after the pivot and before this are in its cluster already
} BucketWalk;

typedef struct Join {
  Snapshot snapshot;
  Numbers next_copy; // a row's next copy + 1, or 0
  Numbers parents;   // the clusters so far, if only those are wanted
  Passes passes;
  Buckets buckets, next_buckets; // a worker fills the second while the first is walked
  bool grouped_ahead;
  Numbers keys;
  uint32_t pass; // the one being walked + 1
  size_t next_bucket;
  BucketWalk walk;
  KeyedList likes;
  Query query;
  bool filters, verifies;
  Verifier verifier;
  Links candidates, links;
  size_t next_candidate, next_link;
} Join;

// `join` starts zeroed and must be closed even if this fails. If `connecting`, it yields only as
// many links as it takes to fill in `parents`.
bool join_open(Task *task, Join *join, const JoinRequest *request, bool connecting);
bool join_next(Task *task, Join *join, Link *link, bool *found);
void join_close(Join *join);

// Links the copies in the bucket being walked, and takes all but the first of each out of it.
bool join_collapse_copies(Task *task, Join *join);

#endif
