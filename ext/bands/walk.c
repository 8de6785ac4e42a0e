#include "bands/walk.h"

#include "join/forest.h"

bool walk_open(Task *task, Walk *walk, Join *join) {
  const Family *family = join->snapshot.index->family;
  double allowed_loss = 1 - join->request.recall;
  walk->join = join;
  walk->passes.connecting = join->parents.at != NULL;
  walk->filters = !join->verifies || (allowed_loss > 0 && !family->untrained);
  walk->query =
      (Query){.family = family, .estimating = !join->verifies, .allowed_loss = allowed_loss};
  return query_aim(task, &walk->query) &&
         passes_choose(task, &walk->passes, &join->snapshot, join->reach, allowed_loss);
}

void walk_close(Walk *walk) {
  passes_free(&walk->passes);
  crowding_free(&walk->crowding);
  query_free(&walk->query);
  array_free(&walk->rows);
  array_free(&walk->signatures);
  array_free(&walk->sorted);
}

static bool look_up_signatures(Task *task, Walk *walk) {
  const Snapshot *snapshot = &walk->join->snapshot;
  index_trim(snapshot->index);
  if (!array_resize(task, &walk->signatures, walk->rows.count)) return false;
  for (size_t i = 0; i < walk->rows.count; i++) {
    walk->signatures.at[i] = snapshot_signature(task, snapshot, walk->rows.at[i]);
    if (!walk->signatures.at[i] || !task_work(task, 20)) return false;
    __builtin_prefetch(walk->signatures.at[i]);
  }
  walk->evictions = snapshot->index->pager->evictions;
  return true;
}

static bool all_connected(const Walk *walk) {
  const Numbers *rows = &walk->rows;
  uint32_t *parents = walk->join->parents.at;
  if (!parents) return false;
  for (size_t i = 1, root = forest_root(parents, rows->at[0]); i < rows->count; i++)
    if (forest_root(parents, rows->at[i]) != root) return false;
  return true;
}

// Where the rows that are in one crowd with the one at `start` end, looking from `known` on.
static size_t crowd_end(const Walk *walk, size_t start, size_t known) {
  uint32_t crowd = crowd_of(&walk->crowding, walk->rows.at[start]);
  while (known < walk->rows.count && crowd_of(&walk->crowding, walk->rows.at[known]) == crowd)
    known++;
  return known;
}

static bool all_in_one_crowd(const Walk *walk) { return crowd_end(walk, 0, 1) == walk->rows.count; }

// Copies have one signature, so they all meet in a bucket of the first pass.
static bool load_bucket(Task *task, Walk *walk, bool collapse) {
  return look_up_signatures(task, walk) &&
         (walk->pass > 0 || !collapse ||
          join_collapse_copies(task, walk->join, &walk->rows, &walk->signatures));
}

bool walk_examine_bucket(Task *task, Walk *walk) {
  if (all_in_one_crowd(walk)) return task_work(task, 10 * walk->rows.count);
  return load_bucket(task, walk, true) &&
         crowding_examine(task, &walk->crowding, walk->join, walk->pass, &walk->rows,
                          &walk->signatures);
}

static void take_pivot(Walk *walk, size_t pivot) {
  walk->pivot = pivot;
  walk->settled = max_size(walk->settled, pivot + 1);
  if (walk->by_crowd && !walk_is_over(walk)) walk->settled = crowd_end(walk, pivot, walk->settled);
  walk->partner = walk->settled;
}

static void begin_walk(Walk *walk, size_t pivots) {
  walk->pivots = min_size(pivots, max_size(walk->rows.count, 1) - 1);
  walk->settled = 0;
  take_pivot(walk, 0);
}

static bool sort_by_crowd(Task *task, Walk *walk) {
  Words *sorted = &walk->sorted;
  if (!array_resize(task, sorted, walk->rows.count)) return false;
  for (size_t i = 0; i < sorted->count; i++)
    sorted->at[i] = (uint64_t)crowd_of(&walk->crowding, walk->rows.at[i]) << 32 | walk->rows.at[i];
  if (!task_work(task, 10 * sorted->count) || !sort_upper_halves(task, sorted->at, sorted->count))
    return false;
  for (size_t i = 0; i < sorted->count; i++) {
    walk->rows.at[i] = (uint32_t)sorted->at[i];
    walk->by_crowd |=
        i >= FEWEST_NEIGHBOURS && sorted->at[i] >> 32 == sorted->at[i - FEWEST_NEIGHBOURS] >> 32;
  }
  return true;
}

bool walk_enter_bucket(Task *task, Walk *walk, bool examined) {
  walk->by_crowd = false;
  if (all_connected(walk) || all_in_one_crowd(walk)) return task_work(task, 10 * walk->rows.count);
  if ((examined && walk->crowding.nodes.count && !sort_by_crowd(task, walk)) ||
      !load_bucket(task, walk, !examined))
    return false;
  begin_walk(walk, walk->rows.count);
  return true;
}

static bool is_outlier(const Walk *walk, uint32_t row) {
  return walk->passes.outlier_count && bit_at(walk->passes.outliers.at, row);
}

bool walk_enter_outliers(Task *task, Walk *walk) {
  const Snapshot *snapshot = &walk->join->snapshot;
  size_t pivots = 0;
  walk->rows.count = 0;
  walk->by_crowd = false;
  for (int outlier = 1; outlier >= 0; outlier--) {
    pivots = walk->rows.count;
    for (uint32_t row = 0; row < snapshot->count; row++)
      if (is_outlier(walk, row) == outlier && !bit_at(snapshot->left_out.at, row) &&
          !array_push(task, &walk->rows, row))
        return false;
  }
  begin_walk(walk, pivots);
  return look_up_signatures(task, walk);
}

// Moves partners that are in the pivot's cluster out of the way, for this pivot and the next ones
// from that cluster. That keeps a bucket of near-copies linear.
static void set_connected_aside(Walk *walk, size_t end) {
  uint32_t *parents = walk->join->parents.at;
  uint32_t *rows = walk->rows.at, root = forest_root(parents, rows[walk->pivot]);
  const uint8_t **signatures = walk->signatures.at;
  for (size_t i = walk->partner; i < end; i++) {
    if (forest_root(parents, rows[i]) != root) continue;
    uint32_t row = rows[i];
    const uint8_t *signature = signatures[i];
    // The partners yet to meet stay together, from `partner` on.
    rows[i] = rows[walk->partner];
    signatures[i] = signatures[walk->partner];
    rows[walk->partner] = rows[walk->settled];
    signatures[walk->partner++] = signatures[walk->settled];
    rows[walk->settled] = row;
    signatures[walk->settled++] = signature;
  }
}

// A pair belongs to the first pass in which it agrees, so it is offered once with no memory of it.
static bool pair_is_due(const Walk *walk, size_t partner) {
  uint32_t a = walk->rows.at[walk->pivot], b = walk->rows.at[partner];
  if (walk->pass == walk->passes.count) return true;
  return !is_outlier(walk, a) && !is_outlier(walk, b) &&
         crowd_of(&walk->crowding, a) != crowd_of(&walk->crowding, b) &&
         passes_first_to_agree(&walk->passes, walk->pass + 1, walk->signatures.at[walk->pivot],
                               walk->signatures.at[partner]) == walk->pass;
}

static size_t filter_partners(Walk *walk, const uint8_t *pivot, const uint8_t *const *partners,
                              size_t count, Bounded *kept) {
  Query *query = &walk->query;
  query->signature = pivot;
  if (walk->filters)
    return query->family->kind->least_distances(query, partners, count, walk->join->reach, kept);
  for (size_t i = 0; i < count; i++) kept[i] = (Bounded){0, i};
  return count;
}

bool walk_step(Task *task, Walk *walk) {
  Join *join = walk->join;
  if (walk->evictions != join->snapshot.index->pager->evictions && !look_up_signatures(task, walk))
    return false;
  size_t end = min_size(walk->rows.count, walk->partner + BOUND_BATCH);
  if (join->parents.at && !walk->by_crowd && walk->pass < walk->passes.count)
    set_connected_aside(walk, end);
  Bounded kept[BOUND_BATCH];
  size_t count = end - walk->partner;
  size_t found = filter_partners(walk, walk->signatures.at[walk->pivot],
                                 walk->signatures.at + walk->partner, count, kept);
  for (size_t i = 0; i < found; i++) {
    size_t partner = walk->partner + kept[i].position;
    if (pair_is_due(walk, partner) && !join_offer(task, join, walk->rows.at[walk->pivot],
                                                  walk->rows.at[partner], kept[i].distance))
      return false;
  }
  walk->partner = end;
  if (end == walk->rows.count) take_pivot(walk, walk->pivot + 1);
  return task_work(task, 30 + count * (3 + walk->query.family->signature_size / 32) + 20 * found);
}

bool walk_has_offered(Task *task, Walk *walk, uint32_t a, uint32_t b, bool *offered) {
  const Snapshot *snapshot = &walk->join->snapshot;
  uint32_t since = crowded_since(&walk->crowding, a, b);
  *offered = false;
  if (since == 0) return true;
  index_trim(snapshot->index);
  const uint8_t *one = snapshot_signature(task, snapshot, a);
  const uint8_t *other = one ? snapshot_signature(task, snapshot, b) : NULL;
  Bounded kept;
  *offered = other && passes_first_to_agree(&walk->passes, since, one, other) < since &&
             filter_partners(walk, one, &other, 1, &kept);
  return other && task_work(task, 50);
}
