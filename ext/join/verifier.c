#include "join/verifier.h"

#include "join/forest.h"

enum {
  FIRST_JOB_PAIRS = 16,
  MOST_JOB_PAIRS = 256,
  JOB_BYTES = 256 << 10,
  HUGE_JOB_BYTES = 4 << 20, // only one such job at a time
};

typedef struct Check {
  Link link;
  uint32_t a, b; // places among the job's rows
  bool qualifies;
} Check;

typedef struct VerifyJob {
  CellStore cells;
  Rowids rowids;
  ARRAY(Check) checks;
  Value a, b;
  Numbers parents;
  SideJob *side_job;
  void *side_job_context;
} VerifyJob;

static bool read_job_row(Task *task, const Verifier *verifier, const VerifyJob *job, uint32_t place,
                         Value *value) {
  Cell cells[MAX_COLUMNS];
  size_t columns = verifier->source.columns;
  cells_get(&job->cells, place * columns, cells, columns);
  return row_read(task, verifier->family, job->rowids.at[place], cells, columns, value);
}

static bool run_checks(Task *task, const void *shared, void *context) {
  const Verifier *verifier = shared;
  VerifyJob *job = context;
  if (job->side_job) return job->side_job(task, job->side_job_context);
  if (!forest_plant(task, &job->parents, job->rowids.count)) return false;
  uint32_t *parents = job->parents.at, loaded = UINT32_MAX;
  for (Check *check = job->checks.at; check < job->checks.at + job->checks.count; check++) {
    if (verifier->connecting && forest_root(parents, check->a) == forest_root(parents, check->b))
      continue;
    if ((loaded != check->a && !read_job_row(task, verifier, job, check->a, &job->a)) ||
        !read_job_row(task, verifier, job, check->b, &job->b))
      return false;
    loaded = check->a;
    if (job->a.kind == VALUE_EMPTY || job->b.kind == VALUE_EMPTY) continue;
    Score *score = &check->link.score;
    if (!family_score(task, verifier->family, &job->a, &job->b, verifier->reach, score))
      return false;
    check->qualifies = bounds_admit(&verifier->bounds, *score);
    if (check->qualifies) forest_unite(parents, check->a, check->b);
  }
  value_trim(&job->a);
  value_trim(&job->b);
  return true;
}

static void release_checks(void *context) {
  VerifyJob *job = context;
  cells_free(&job->cells);
  array_free(&job->rowids);
  array_free(&job->checks);
  value_free(&job->a);
  value_free(&job->b);
  array_free(&job->parents);
}

bool verifier_open(Task *task, Verifier *verifier, int workers) {
  static const JobKind kind = {sizeof(VerifyJob), run_checks, release_checks};
  verifier->window = 1;
  verifier->job_pairs = FIRST_JOB_PAIRS;
  verifier->family = family_copy(task, verifier->snapshot->index->family);
  if (verifier->family) verifier->pipeline = pipeline_open(task, &kind, verifier, workers);
  return verifier->pipeline != NULL;
}

void verifier_close(Verifier *verifier) {
  pipeline_close(verifier->pipeline);
  family_free(verifier->family);
  map_free(&verifier->fetched);
}

bool verifier_is_full(const Verifier *verifier) {
  return verifier->pipeline && pipeline_pending(verifier->pipeline) >= verifier->window &&
         !verifier->fetched.count;
}

static bool fetch_into_job(Task *task, Verifier *verifier, VerifyJob *job, uint32_t row,
                           uint32_t *place) {
  static const Cell absent[MAX_COLUMNS];
  *place = map_get(&verifier->fetched, row);
  if ((*place)--) return true;
  *place = (uint32_t)job->rowids.count;
  const Source *source = &verifier->source;
  const Cell *cells;
  int64_t rowid;
  bool ok = snapshot_rowid(task, verifier->snapshot, row, &rowid) &&
            source->fetch(task, source->host, rowid, &cells) &&
            cells_keep(task, &job->cells, cells ? cells : absent, source->columns) &&
            array_push(task, &job->rowids, rowid) &&
            map_put(task, &verifier->fetched, row, *place + 1);
  source->release(source->host);
  return ok;
}

bool verifier_add(Task *task, Verifier *verifier, Link candidate) {
  VerifyJob *job = pipeline_vacant(verifier->pipeline);
  Check check = {.link = candidate};
  if (!fetch_into_job(task, verifier, job, candidate.a, &check.a) ||
      !fetch_into_job(task, verifier, job, candidate.b, &check.b) ||
      !array_push(task, &job->checks, check))
    return false;
  if (job->cells.bytes.count > HUGE_JOB_BYTES) verifier->window = 1;
  if (job->checks.count >= verifier->job_pairs || job->cells.bytes.count > JOB_BYTES)
    verifier_flush(verifier);
  return true;
}

void verifier_add_side_job(Verifier *verifier, SideJob *side_job, void *context) {
  VerifyJob *job = pipeline_vacant(verifier->pipeline);
  job->side_job = side_job;
  job->side_job_context = context;
  verifier->side_job_pending = true;
  pipeline_submit(verifier->pipeline);
}

bool verifier_flush(Verifier *verifier) {
  if (verifier->fetched.count) pipeline_submit(verifier->pipeline);
  map_clear(&verifier->fetched);
  return verifier->pipeline && pipeline_pending(verifier->pipeline);
}

bool verifier_collect(Task *task, Verifier *verifier, Links *links) {
  VerifyJob *job = pipeline_collect(task, verifier->pipeline);
  if (!job) return false;
  for (size_t i = 0; i < job->checks.count; i++)
    if (job->checks.at[i].qualifies && !array_push(task, links, job->checks.at[i].link))
      return false;
  if (job->side_job) verifier->side_job_pending = false;
  job->side_job = NULL;
  cells_clear(&job->cells);
  job->rowids.count = job->checks.count = 0;
  verifier->window = min_size(verifier->window + 1, PIPELINE_DEPTH);
  verifier->job_pairs = min_size(2 * verifier->job_pairs, MOST_JOB_PAIRS);
  return true;
}
