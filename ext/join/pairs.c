#include "join/pairs.h"

#include "family/token_sets.h"

bool pairs_open(Task *task, Pairs *pairs, const JoinRequest *request) {
  return join_open(task, &pairs->join, request, false);
}

void pairs_close(Pairs *pairs) {
  join_close(&pairs->join);
  *pairs = (Pairs){0};
}

// Among one row's copies, each pairs with the later ones. Between two rows', each with all.
static void start_right(Pairs *pairs) {
  const Link *link = &pairs->link;
  if (!pairs->left) return;
  pairs->right = link->a == link->b ? pairs->join.next_copy.at[pairs->left - 1] : link->b + 1;
}

// Where the measure is a share of the smaller set, that set comes first.
static bool order_pair(Task *task, const Pairs *pairs, Pair *pair) {
  const Snapshot *snapshot = &pairs->join.snapshot;
  const Metric *metric = snapshot->index->family->metric;
  uint64_t sizes[2] = {0, 0};
  for (size_t side = 0; side < 2 && metric->pair_measure != metric->query_measure; side++) {
    const uint8_t *signature =
        snapshot_signature(task, snapshot, (side ? pairs->right : pairs->left) - 1);
    if (!signature) return false;
    sizes[side] = signature_set_size(signature);
  }
  pair->a_is_within = sizes[0] != sizes[1];
  if (pair->a_is_within ? sizes[0] > sizes[1] : pair->a > pair->b)
    *pair = (Pair){pair->b, pair->a, pair->score, pair->a_is_within};
  return true;
}

bool pairs_next(Task *task, Pairs *pairs, Pair *pair, bool *found) {
  Join *join = &pairs->join;
  if (!snapshot_check(task, &join->snapshot)) return false;
  for (*found = false; !*found;) {
    if (!pairs->right) {
      bool linked;
      if (!join_next(task, join, &pairs->link, &linked)) return false;
      if (!linked) return true;
      pairs->left = pairs->link.a + 1;
      start_right(pairs);
    }
    int64_t left, right;
    // Rows may have changed since the first pair was read.
    if (!snapshot_rowid(task, &join->snapshot, pairs->left - 1, &left) ||
        !snapshot_rowid(task, &join->snapshot, pairs->right - 1, &right) || !task_work(task, 50) ||
        !snapshot_is_current(task, &join->snapshot, pairs->left - 1, found) ||
        (*found && !snapshot_is_current(task, &join->snapshot, pairs->right - 1, found)))
      return false;
    *pair = (Pair){left, right, .score = pairs->link.score};
    if (!order_pair(task, pairs, pair)) return false;
    pairs->right = join->next_copy.at[pairs->right - 1];
    if (!pairs->right) {
      pairs->left = join->next_copy.at[pairs->left - 1];
      start_right(pairs);
    }
  }
  return true;
}
