#include "join/pairs.h"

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
    *pair = (Pair){left < right ? left : right, left < right ? right : left, pairs->link.score};
    pairs->right = join->next_copy.at[pairs->right - 1];
    if (!pairs->right) {
      pairs->left = join->next_copy.at[pairs->left - 1];
      start_right(pairs);
    }
  }
  return true;
}
