// A join's way through the buckets: pass after pass, every two rows of a bucket are compared by
// their signatures, and those that may be near are offered to the join.
#include "bands/bands.h"
#include "bands/buckets.h"
#include "bands/passes.h"
#include "join/forest.h"
#include "join/join.h"

// The walk through one bucket: the row at `pivot` meets those from `partner` on.
typedef struct BucketWalk {
  Numbers rows;
  Signatures signatures;
  uint64_t evictions; // the pager's count when `signatures` were looked up
  size_t pivots, pivot, partner;
  size_t connected; // the rows after the pivot and before this are in its cluster already
} BucketWalk;

typedef struct Pairing {
  Join *join;
  Passes passes;
  Buckets buckets, next_buckets; // a worker fills the second while the first is walked
  bool grouped_ahead;
  Numbers keys;
  uint32_t pass; // the one being walked + 1
  size_t next_bucket;
  BucketWalk walk;
  Query query;
  bool filters;
} Pairing;

static bool open_pairing(Task *task, Pairing *pairing, Join *join) {
  const Family *family = join->snapshot.index->family;
  pairing->join = join;
  pairing->filters = !join->verifies || (join->allowed_loss > 0 && !family->untrained);
  pairing->query =
      (Query){.family = family, .estimating = !join->verifies, .allowed_loss = join->allowed_loss};
  return array_resize(task, &pairing->keys, (size_t)join->snapshot.count) &&
         query_aim(task, &pairing->query) &&
         passes_choose(task, &pairing->passes, &join->snapshot, join->verifier.reach,
                       join->allowed_loss);
}

static void release_pairing(void *state) {
  Pairing *pairing = state;
  passes_free(&pairing->passes);
  buckets_free(&pairing->buckets);
  buckets_free(&pairing->next_buckets);
  query_free(&pairing->query);
  array_free(&pairing->keys);
  array_free(&pairing->walk.rows);
  array_free(&pairing->walk.signatures);
}

static bool look_up_signatures(Task *task, Pairing *pairing) {
  BucketWalk *walk = &pairing->walk;
  if (!array_resize(task, &walk->signatures, walk->rows.count)) return false;
  for (size_t i = 0; i < walk->rows.count; i++) {
    walk->signatures.at[i] = snapshot_signature(task, &pairing->join->snapshot, walk->rows.at[i]);
    if (!walk->signatures.at[i] || !task_work(task, 20)) return false;
    __builtin_prefetch(walk->signatures.at[i]);
  }
  walk->evictions = pairing->join->snapshot.index->pager->evictions;
  return true;
}

static bool all_connected(const Pairing *pairing) {
  const Numbers *rows = &pairing->walk.rows;
  uint32_t *parents = pairing->join->parents.at;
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

static bool enter_bucket(Task *task, Pairing *pairing) {
  BucketWalk *walk = &pairing->walk;
  index_trim(pairing->join->snapshot.index);
  if (!buckets_rows(task, &pairing->buckets, pairing->next_bucket++, &walk->rows)) return false;
  if (all_connected(pairing)) return task_work(task, 10 * walk->rows.count);
  if (!look_up_signatures(task, pairing) ||
      (pairing->pass == 1 &&
       !join_collapse_copies(task, pairing->join, &walk->rows, &walk->signatures)))
    return false;
  begin_walk(walk, walk->rows.count);
  return true;
}

static bool is_outlier(const Pairing *pairing, uint32_t row) {
  return pairing->passes.outlier_count && bit_at(pairing->passes.outliers.at, row);
}

// One bucket of every row, in which only the outliers, which come first, are pivots.
static bool enter_outlier_pass(Task *task, Pairing *pairing) {
  BucketWalk *walk = &pairing->walk;
  size_t pivots = 0;
  walk->rows.count = 0;
  for (int outlier = 1; outlier >= 0; outlier--) {
    pivots = walk->rows.count;
    for (uint32_t row = 0; row < pairing->join->snapshot.count; row++)
      if (is_outlier(pairing, row) == outlier &&
          !bit_at(pairing->join->snapshot.left_out.at, row) && !array_push(task, &walk->rows, row))
        return false;
  }
  begin_walk(walk, pivots);
  return look_up_signatures(task, pairing);
}

static bool group_next_pass(Task *task, void *context) {
  Pairing *pairing = context;
  return buckets_group(task, &pairing->next_buckets, pairing->keys.at,
                       pairing->join->snapshot.count, pairing->join->snapshot.left_out.at);
}

static bool find_next_keys(Task *task, Pairing *pairing) {
  return passes_keys(task, &pairing->passes, &pairing->join->snapshot, pairing->pass,
                     pairing->keys.at);
}

static bool enter_pass(Task *task, Pairing *pairing) {
  pairing->next_bucket = pairing->buckets.order.count = 0;
  if (pairing->pass == pairing->passes.count) {
    pairing->pass++;
    return enter_outlier_pass(task, pairing);
  }
  if (!pairing->grouped_ahead &&
      (!find_next_keys(task, pairing) || !group_next_pass(task, pairing)))
    return false;
  Buckets walked = pairing->buckets;
  pairing->buckets = pairing->next_buckets;
  pairing->next_buckets = walked;
  // Not during the first pass, which is still leaving copies out.
  pairing->grouped_ahead =
      ++pairing->pass > 1 && pairing->pass < pairing->passes.count && pairing->join->verifies;
  if (!pairing->grouped_ahead) return true;
  if (!find_next_keys(task, pairing)) return false;
  verifier_add_side_job(&pairing->join->verifier, group_next_pass, pairing);
  return true;
}

// Moves partners that are in the pivot's cluster out of the way, for this pivot and the next ones
// from that cluster. That keeps a bucket of near-copies linear.
static void set_connected_aside(Pairing *pairing, size_t end) {
  BucketWalk *walk = &pairing->walk;
  uint32_t *rows = walk->rows.at, root = forest_root(pairing->join->parents.at, rows[walk->pivot]);
  const uint8_t **signatures = walk->signatures.at;
  for (size_t i = walk->partner; i < end; i++) {
    if (forest_root(pairing->join->parents.at, rows[i]) != root) continue;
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

static bool pair_is_due(const Pairing *pairing, size_t partner) {
  const BucketWalk *walk = &pairing->walk;
  if (pairing->pass > pairing->passes.count) return true;
  return !is_outlier(pairing, walk->rows.at[walk->pivot]) &&
         !is_outlier(pairing, walk->rows.at[partner]) &&
         passes_first_to_agree(&pairing->passes, pairing->pass - 1,
                               walk->signatures.at[walk->pivot], walk->signatures.at[partner]);
}

static bool meet_partners(Task *task, Pairing *pairing) {
  BucketWalk *walk = &pairing->walk;
  const Family *family = pairing->query.family;
  if (walk->evictions != pairing->join->snapshot.index->pager->evictions &&
      !look_up_signatures(task, pairing))
    return false;
  size_t end = min_size(walk->rows.count, walk->partner + BOUND_BATCH);
  if (pairing->join->parents.at && pairing->pass <= pairing->passes.count)
    set_connected_aside(pairing, end);
  size_t count = end - walk->partner, found = count;
  Bounded kept[BOUND_BATCH];
  pairing->query.signature = walk->signatures.at[walk->pivot];
  if (pairing->filters)
    found = family->kind->bound(&pairing->query, walk->signatures.at + walk->partner, count,
                                pairing->join->verifier.reach, kept);
  else
    for (size_t i = 0; i < count; i++) kept[i] = (Bounded){0, i};
  for (size_t i = 0; i < found; i++) {
    size_t partner = walk->partner + kept[i].position;
    if (pair_is_due(pairing, partner) &&
        !join_offer(task, pairing->join, walk->rows.at[walk->pivot], walk->rows.at[partner],
                    kept[i].distance))
      return false;
  }
  walk->partner = end;
  if (end == walk->rows.count)
    walk->partner = walk->connected = max_size(walk->connected, ++walk->pivot + 1);
  return task_work(task, 30 + count * (3 + family->signature_size / 32) + 20 * found);
}

bool bands_pair(Task *task, Join *join, bool *finished) {
  static const OpaqueType type = {sizeof(Pairing), release_pairing};
  Pairing *pairing = opaque_get(task, &join->layout_state, &type);
  if (!pairing || (!pairing->join && !open_pairing(task, pairing, join))) return false;
  if (pairing->walk.pivot < pairing->walk.pivots) return meet_partners(task, pairing);
  if (pairing->next_bucket < pairing->buckets.order.count) return enter_bucket(task, pairing);
  verifier_flush(&join->verifier);
  if (join->verifier.side_job_pending || verifier_is_full(&join->verifier))
    return join_collect(task, join);
  *finished = pairing->pass == pairing->passes.count + (pairing->passes.outlier_count > 0);
  return *finished || enter_pass(task, pairing);
}
