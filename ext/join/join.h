// Finds a table's similar pairs among those that its layout offers. Rows with identical values are
// collapsed first: one stands for its copies in every link.
#ifndef LSH_JOIN_JOIN_H
#define LSH_JOIN_JOIN_H

#include "join/verifier.h"

typedef struct JoinRequest {
  Index *index;
  Source source;
  Bounds bounds;
  double recall;
  int workers;
} JoinRequest;

typedef struct Join Join;
struct Join {
  JoinRequest request;
  double reach;
  Snapshot snapshot;
  Numbers next_copy; // a row's next copy + 1, or 0
  Numbers parents;   // the clusters so far, if only those are wanted
  KeyedList likes;
  bool verifies;  // otherwise scores come from the signatures
  bool exhausted; // the layout has no more pairs
  Opaque layout_state;
  // Scores any two rows of the snapshot. A layout that holds what it takes sets this by its first
  // link.
  bool (*score_rows)(Task *task, Join *join, uint32_t a, uint32_t b, Score *score);
  Verifier verifier;
  Links candidates, links;
  size_t next_candidate, next_link;
};

// `join` starts zeroed and must be closed even if this fails. If `connecting`, it yields only as
// many links as it takes to fill in `parents`.
bool join_open(Task *task, Join *join, const JoinRequest *request, bool connecting);
bool join_next(Task *task, Join *join, Link *link, bool *found);
void join_close(Join *join);

// For layouts:

typedef ARRAY(const uint8_t *) Signatures;

// What a join may take for copies of rows: a fixed amount, and the part of the table's cache that
// its pages cannot fill. At most 1 GiB, so that counts of what is in it fit in 32 bits.
size_t join_spare_bytes(const Index *index);
// Offers two rows of the snapshot. Their distance counts only if the join does not verify.
bool join_offer(Task *task, Join *join, uint32_t a, uint32_t b, double distance);
// The rowid to read for a row's value.
bool join_rowid(Task *task, const Join *join, uint32_t row, int64_t *rowid);
// Waits for the verifier's oldest job.
bool join_collect(Task *task, Join *join);
// Links the copies among these rows, which are in ascending order and must include every copy of
// each. All but the first of each are taken out of both lists, and left out of the snapshot.
bool join_collapse_copies(Task *task, Join *join, Numbers *rows, Signatures *signatures);

#endif
