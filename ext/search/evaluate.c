#include "search/evaluate.h"

#include "index/snapshot.h"
#include "search/search.h"

#include <math.h>
#include <time.h>

enum { TRIALS_AT_ONCE = 100 };

typedef struct Trial {
  int64_t rowid;
  Value value;
  uint64_t matches;
  Hits nearest; // mirrored, where the table has no bound
} Trial;

typedef struct Evaluator {
  Index *index;
  const Source *source;
  Request request;
  Search search;
  int64_t own_row;
  Trial trials[TRIALS_AT_ONCE];
  size_t count;
  Value row_value;
} Evaluator;

static double seconds_now(void) {
  struct timespec now = {0};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static bool admit_other_row(Task *task, void *filter, int64_t rowid, bool *passes) {
  (void)task;
  *passes = rowid != ((Evaluator *)filter)->own_row;
  return true;
}

static bool count_true_match(Task *task, const Evaluator *evaluator, Trial *trial, Hit hit) {
  if (hit.rowid == trial->rowid || !bounds_admit(&evaluator->request.bounds, hit.score))
    return true;
  if (evaluator->request.k == NO_K) {
    trial->matches++;
    return true;
  }
  if (!hits_push(task, &trial->nearest, hit_mirror(hit))) return false;
  if (trial->nearest.count > EVALUATED_NEAREST) hits_pop(&trial->nearest);
  trial->matches = trial->nearest.count;
  return true;
}

static bool compare_row_with_trials(Task *task, Evaluator *evaluator, int64_t rowid) {
  const Family *family = evaluator->index->family;
  Value *row = &evaluator->row_value;
  double reach = bounds_reach(&evaluator->request.bounds, family);
  const uint8_t *signature;
  Hit hit = {.rowid = rowid};
  if (evaluator->source->columns ? !source_read(task, evaluator->source, family, rowid, row)
                                 : !index_signature(task, evaluator->index, rowid, &signature) ||
                                       !family_restore(task, family, signature, row))
    return false;
  for (Trial *trial = evaluator->trials;
       row->kind != VALUE_EMPTY && trial < evaluator->trials + evaluator->count; trial++)
    if (!family_score(task, family, &trial->value, row, reach, &hit.score) ||
        !count_true_match(task, evaluator, trial, hit))
      return false;
  return true;
}

// One pass over the table serves every trial, so each row is read once.
static bool find_true_matches(Task *task, Evaluator *evaluator) {
  RowidScan scan = {0};
  int64_t rowid;
  bool ok = true;
  for (bool found = true; ok && found;)
    ok = rowid_scan_next(task, evaluator->index, &scan, &rowid, &found) &&
         (!found || compare_row_with_trials(task, evaluator, rowid));
  rowid_scan_free(&scan);
  return ok;
}

static bool run_trial(Task *task, Evaluator *evaluator, const Trial *trial, Evaluation *totals) {
  Search *search = &evaluator->search;
  double farthest =
      trial->nearest.count ? hit_mirror(trial->nearest.at[0]).score.distance : INFINITY;
  double start = seconds_now();
  evaluator->own_row = trial->rowid;
  if (!search_start_at_row(task, search, evaluator->index, evaluator->source, &evaluator->request,
                           trial->rowid))
    return false;
  for (bool found = true; found;) {
    Hit hit;
    if (!search_next(task, search, &hit, &found)) return false;
    totals->found_matches += found && hit.score.distance <= farthest;
  }
  totals->seconds += seconds_now() - start;
  totals->samples++;
  totals->true_matches += trial->matches;
  totals->candidates += search->stats.candidates;
  totals->verified += search->stats.verified;
  totals->through_buckets += search->stats.plan == PLAN_BUCKETS;
  return true;
}

static bool run_trials(Task *task, Evaluator *evaluator, Evaluation *totals) {
  if (!find_true_matches(task, evaluator)) return false;
  for (size_t i = 0; i < evaluator->count; i++)
    if (!run_trial(task, evaluator, &evaluator->trials[i], totals)) return false;
  evaluator->count = 0;
  return true;
}

static bool add_trial(Task *task, Evaluator *evaluator, const Snapshot *snapshot, uint32_t row) {
  Trial *trial = &evaluator->trials[evaluator->count];
  const Family *family = evaluator->index->family;
  const uint8_t *signature = snapshot_signature(task, snapshot, row);
  trial->matches = trial->nearest.count = 0;
  if (!signature || !snapshot_rowid(task, snapshot, row, &trial->rowid) ||
      !(evaluator->source->columns
            ? source_read(task, evaluator->source, family, trial->rowid, &trial->value)
            : family_restore(task, family, signature, &trial->value)))
    return false;
  evaluator->count += trial->value.kind != VALUE_EMPTY;
  return true;
}

// Takes each live row with the chance that leaves exactly `samples` taken.
static bool sample_rows(Task *task, Evaluator *evaluator, size_t samples, Evaluation *totals) {
  Snapshot snapshot;
  Random random = random_start(0, STREAM_TRAINING);
  uint64_t remaining = evaluator->index->signed_rows;
  bool ok = snapshot_open(task, &snapshot, evaluator->index);
  for (uint32_t row = 0; ok && row < snapshot.count && samples && remaining; row++) {
    ok = task_work(task, 10);
    if (!ok || bit_at(snapshot.left_out.at, row) || random_below(&random, remaining--) >= samples)
      continue;
    samples--;
    ok = add_trial(task, evaluator, &snapshot, row) &&
         (evaluator->count < TRIALS_AT_ONCE || run_trials(task, evaluator, totals));
  }
  snapshot_close(&snapshot);
  return ok && (!evaluator->count || run_trials(task, evaluator, totals));
}

bool index_evaluate(Task *task, Index *index, const Source *source, size_t samples,
                    Evaluation *evaluation) {
  const Settings *settings = &index->family->settings;
  *evaluation = (Evaluation){0};
  if (!source->columns && !index->family->kind->lossless)
    return task_refuse(task, "a table with content='' keeps no values to search exactly: evaluate "
                             "one that does");
  Evaluator *evaluator = memory_zeroed(task, 1, sizeof *evaluator);
  if (!evaluator) return false;
  Bounds bounds = bounds_of_table(settings);
  evaluator->index = index;
  evaluator->source = source;
  evaluator->request = (Request){bounds, bounds_limit_reach(&bounds) ? NO_K : EVALUATED_NEAREST,
                                 settings->recall, .admit = admit_other_row, .filter = evaluator};
  bool ok = sample_rows(task, evaluator, samples, evaluation);
  for (size_t i = 0; i < TRIALS_AT_ONCE; i++) {
    value_free(&evaluator->trials[i].value);
    array_free(&evaluator->trials[i].nearest);
  }
  search_free(&evaluator->search);
  value_free(&evaluator->row_value);
  memory_free(evaluator);
  return ok;
}
