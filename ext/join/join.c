#include "join/join.h"

#include "join/forest.h"

#include <math.h>

bool join_open(Task *task, Join *join, const JoinRequest *request, bool connecting) {
  const Family *family = request->index->family;
  Snapshot *snapshot = &join->snapshot;
  double reach = bounds_reach(&request->bounds, family), allowed_loss = 1 - request->recall;
  if (!snapshot_open(task, snapshot, request->index) ||
      (connecting && !forest_plant(task, &join->parents, snapshot->count)))
    return false;
  if (snapshot->count < 2 || reach < 0) return true;
  join->verifies = request->source.columns && !family->kind->lossless;
  join->filters = !join->verifies || (allowed_loss > 0 && !family->untrained);
  join->query =
      (Query){.family = family, .estimating = !join->verifies, .allowed_loss = allowed_loss};
  join->verifier =
      (Verifier){snapshot, request->source, request->bounds, reach, .connecting = connecting};
  if (!array_resize(task, &join->keys, (size_t)snapshot->count) ||
      !array_resize(task, &join->next_copy, (size_t)snapshot->count))
    return false;
  memset(join->next_copy.at, 0, snapshot->count * sizeof(uint32_t));
  return query_aim(task, &join->query) &&
         (!join->verifies || verifier_open(task, &join->verifier, request->workers)) &&
         passes_choose(task, &join->passes, snapshot, reach, allowed_loss);
}

void join_close(Join *join) {
  verifier_close(&join->verifier);
  snapshot_close(&join->snapshot);
  passes_free(&join->passes);
  buckets_free(&join->buckets);
  buckets_free(&join->next_buckets);
  query_free(&join->query);
  array_free(&join->next_copy);
  array_free(&join->parents);
  array_free(&join->keys);
  array_free(&join->walk.rows);
  array_free(&join->walk.signatures);
  array_free(&join->likes);
  array_free(&join->candidates);
  array_free(&join->links);
  *join = (Join){0};
}

static bool look_up_signatures(Task *task, Join *join) {
  BucketWalk *walk = &join->walk;
  if (!array_resize(task, &walk->signatures, walk->rows.count)) return false;
  for (size_t i = 0; i < walk->rows.count; i++) {
    walk->signatures.at[i] = snapshot_signature(task, &join->snapshot, walk->rows.at[i]);
    if (!walk->signatures.at[i] || !task_work(task, 20)) return false;
    __builtin_prefetch(walk->signatures.at[i]);
  }
  walk->evictions = join->snapshot.index->pager->evictions;
  return true;
}

static bool all_connected(const Join *join) {
  const Numbers *rows = &join->walk.rows;
  uint32_t *parents = join->parents.at;
  if (!parents) return false;
  for (size_t i = 1, root = forest_root(parents, rows->at[0]); i < rows->count; i++)
    if (forest_root(parents, rows->at[i]) != root) return false;
  return true;
}

static void begin_walk(BucketWalk *walk, size_t pivots) {
  walk->pivots = min_size(pivots, max_size(walk->rows.count, 1) - 1);
  walk->pivot = 0;
  walk->partner = walk->connected = 1;
}

static bool enter_bucket(Task *task, Join *join) {
  BucketWalk *walk = &join->walk;
  index_trim(join->snapshot.index);
  if (!buckets_rows(task, &join->buckets, join->next_bucket++, &walk->rows)) return false;
  if (all_connected(join)) return task_work(task, 10 * walk->rows.count);
  if (!look_up_signatures(task, join) || (join->pass == 1 && !join_collapse_copies(task, join)))
    return false;
  begin_walk(walk, walk->rows.count);
  return true;
}

static bool is_outlier(const Join *join, uint32_t row) {
  return join->passes.outlier_count && bit_at(join->passes.outliers.at, row);
}

// One bucket of every row, in which only the outliers, which come first, are pivots.
static bool enter_outlier_pass(Task *task, Join *join) {
  BucketWalk *walk = &join->walk;
  size_t pivots = 0;
  walk->rows.count = 0;
  for (int outlier = 1; outlier >= 0; outlier--) {
    pivots = walk->rows.count;
    for (uint32_t row = 0; row < join->snapshot.count; row++)
      if (is_outlier(join, row) == outlier && !bit_at(join->snapshot.left_out.at, row) &&
          !array_push(task, &walk->rows, row))
        return false;
  }
  begin_walk(walk, pivots);
  return look_up_signatures(task, join);
}

static bool group_next_pass(Task *task, void *context) {
  Join *join = context;
  return buckets_group(task, &join->next_buckets, join->keys.at, join->snapshot.count,
                       join->snapshot.left_out.at);
}

static bool find_next_keys(Task *task, Join *join) {
  return passes_keys(task, &join->passes, &join->snapshot, join->pass, join->keys.at);
}

static bool enter_pass(Task *task, Join *join) {
  join->next_bucket = join->buckets.order.count = 0;
  if (join->pass == join->passes.count) {
    join->pass++;
    return enter_outlier_pass(task, join);
  }
  if (!join->grouped_ahead && (!find_next_keys(task, join) || !group_next_pass(task, join)))
    return false;
  Buckets walked = join->buckets;
  join->buckets = join->next_buckets;
  join->next_buckets = walked;
  // Not during the first pass, which is still leaving copies out.
  join->grouped_ahead = ++join->pass > 1 && join->pass < join->passes.count && join->verifies;
  if (!join->grouped_ahead) return true;
  if (!find_next_keys(task, join)) return false;
  verifier_add_side_job(&join->verifier, group_next_pass, join);
  return true;
}

// Moves partners that are in the pivot's cluster out of the way, for this pivot and the next ones
// from that cluster. That keeps a bucket of near-copies linear.
static void set_connected_aside(Join *join, size_t end) {
  BucketWalk *walk = &join->walk;
  uint32_t *rows = walk->rows.at, root = forest_root(join->parents.at, rows[walk->pivot]);
  const uint8_t **signatures = walk->signatures.at;
  for (size_t i = walk->partner; i < end; i++) {
    if (forest_root(join->parents.at, rows[i]) != root) continue;
    uint32_t row = rows[i];
    const uint8_t *signature = signatures[i];
    // The partners yet to meet stay together, from `partner` on.
    rows[i] = rows[walk->partner];
    signatures[i] = signatures[walk->partner];
    rows[walk->partner] = rows[walk->connected];
    signatures[walk->partner++] = signatures[walk->connected];
    rows[walk->connected] = row;
    signatures[walk->connected++] = signature;
  }
}

static bool pair_is_due(const Join *join, size_t partner) {
  const BucketWalk *walk = &join->walk;
  if (join->pass > join->passes.count) return true;
  return !is_outlier(join, walk->rows.at[walk->pivot]) &&
         !is_outlier(join, walk->rows.at[partner]) &&
         passes_first_to_agree(&join->passes, join->pass - 1, walk->signatures.at[walk->pivot],
                               walk->signatures.at[partner]);
}

static bool meet_partners(Task *task, Join *join) {
  BucketWalk *walk = &join->walk;
  const Family *family = join->query.family;
  if (walk->evictions != join->snapshot.index->pager->evictions && !look_up_signatures(task, join))
    return false;
  size_t end = min_size(walk->rows.count, walk->partner + BOUND_BATCH);
  if (join->parents.at && join->pass <= join->passes.count) set_connected_aside(join, end);
  size_t count = end - walk->partner, found = count;
  Bounded kept[BOUND_BATCH];
  join->query.signature = walk->signatures.at[walk->pivot];
  if (join->filters)
    found = family->kind->bound(&join->query, walk->signatures.at + walk->partner, count,
                                join->verifier.reach, kept);
  else
    for (size_t i = 0; i < count; i++) kept[i] = (Bounded){0, i};
  for (size_t i = 0; i < found; i++) {
    size_t partner = walk->partner + kept[i].position;
    if (!pair_is_due(join, partner)) continue;
    Link link = {walk->rows.at[walk->pivot], walk->rows.at[partner],
                 family_score_at(family, kept[i].distance)};
    if (join->verifies ? !array_push(task, &join->candidates, link)
                       : bounds_admit(&join->verifier.bounds, link.score) &&
                             !array_push(task, &join->links, link))
      return false;
  }
  walk->partner = end;
  if (end == walk->rows.count)
    walk->partner = walk->connected = max_size(walk->connected, ++walk->pivot + 1);
  return task_work(task, 30 + count * (3 + family->signature_size / 32) + 20 * found);
}

// A row that has changed under the cursor no longer stands for its copies: the next of them does.
static bool find_representative(Task *task, const Join *join, uint32_t *row) {
  for (bool current; join->next_copy.at[*row]; *row = join->next_copy.at[*row] - 1) {
    if (!snapshot_is_current(task, &join->snapshot, *row, &current)) return false;
    if (current) break;
  }
  return true;
}

static bool pass_on_candidate(Task *task, Join *join) {
  Link link = join->candidates.at[join->next_candidate++];
  if (join->next_candidate == join->candidates.count)
    join->next_candidate = join->candidates.count = 0;
  return find_representative(task, join, &link.a) && find_representative(task, join, &link.b) &&
         verifier_add(task, &join->verifier, link);
}

static bool advance_join(Task *task, Join *join, bool *finished) {
  Verifier *verifier = &join->verifier;
  if (verifier_is_full(verifier)) return verifier_collect(task, verifier, &join->links);
  if (join->candidates.count) return pass_on_candidate(task, join);
  if (join->walk.pivot < join->walk.pivots) return meet_partners(task, join);
  if (join->next_bucket < join->buckets.order.count) return enter_bucket(task, join);
  bool pending = verifier_flush(verifier);
  if (join->pass < join->passes.count + (join->passes.outlier_count > 0) &&
      !verifier->side_job_pending && !verifier_is_full(verifier))
    return enter_pass(task, join);
  *finished = !pending;
  return !pending || verifier_collect(task, verifier, &join->links);
}

bool join_next(Task *task, Join *join, Link *link, bool *found) {
  bool finished = false;
  if (!snapshot_check(task, &join->snapshot)) return false;
  if (join->next_link == join->links.count) join->next_link = join->links.count = 0;
  while (!join->links.count && !finished)
    if (!advance_join(task, join, &finished)) return false;
  *found = !finished;
  if (finished) return true;
  *link = join->links.at[join->next_link++];
  if (!join->parents.at) return true;
  forest_unite(join->parents.at, link->a, link->b);
  for (uint32_t copy = link->a + 1; link->a == link->b && copy; copy = join->next_copy.at[copy - 1])
    forest_unite(join->parents.at, link->a, copy - 1);
  return true;
}
