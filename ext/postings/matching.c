// A join over postings: every row's set goes through the prefix filter, in jobs that workers share.
#include "join/join.h"
#include "join/prefix.h"
#include "postings/postings.h"
#include "postings/transpose.h"

enum {
  FIRST_JOB_SETS = 16, // so that the first pairs come at once
  MOST_JOB_SETS = 512,
  MOST_JOB_LINKS = 1 << 16,
};

static const Score unrelated = {1, 0};

typedef struct MatchJob {
  PrefixFilter *filter;
  uint32_t next, end; // the sets that are left
  SetMatches matches, related;
  Links links;
} MatchJob;

typedef struct Matcher {
  Sets sets;
  Numbers rows; // by set
  Bounds bounds;
  bool takes_unrelated, connects;
  // Each job in flight has a filter to itself. The first owns what they share.
  PrefixFilter *filters[PIPELINE_DEPTH];
  size_t window, submitted;
  Pipeline *pipeline;
  uint32_t next_set, job_sets;
  MatchJob *unfinished; // collected, with sets left
} Matcher;

static void release_matcher(void *state) {
  Matcher *matcher = state;
  pipeline_close(matcher->pipeline);
  for (size_t i = PIPELINE_DEPTH; i-- > 0;) prefix_close(matcher->filters[i]);
  sets_free(&matcher->sets);
  array_free(&matcher->rows);
}

// Under a bound that takes in every pair, a set matches all that come before it. The filter has
// found those that share something with it.
static bool add_unrelated_sets(Task *task, const Matcher *matcher, MatchJob *job) {
  SetMatches related = job->matches, *all = &job->matches;
  *all = job->related;
  job->related = related;
  size_t earlier = matcher->connects ? job->next > 0 : job->next, kept = 0;
  if (!array_resize(task, all, earlier)) return false;
  for (uint32_t set = 0; set < earlier; set++) all->at[set] = (SetMatch){set, unrelated};
  for (size_t i = 0; i < related.count; i++)
    if (related.at[i].set < earlier) all->at[related.at[i].set] = related.at[i];
  for (size_t i = 0; i < earlier; i++)
    if (bounds_admit(&matcher->bounds, all->at[i].score)) all->at[kept++] = all->at[i];
  all->count = kept;
  return task_work(task, 5 * earlier);
}

// Stops early where there are many pairs, so that they stream.
static bool match_sets(Task *task, const void *shared, void *context) {
  const Matcher *matcher = shared;
  const uint32_t *rows = matcher->rows.at;
  MatchJob *job = context;
  for (job->links.count = 0; job->next < job->end && job->links.count < MOST_JOB_LINKS;
       job->next++) {
    if (!prefix_match_own(task, job->filter, job->next, &job->matches) ||
        (matcher->takes_unrelated && !add_unrelated_sets(task, matcher, job)) ||
        !array_make_room(task, &job->links, job->matches.count) || !task_work(task, 50))
      return false;
    for (size_t i = 0; i < job->matches.count; i++) {
      SetMatch match = job->matches.at[i];
      job->links.at[job->links.count++] = (Link){rows[job->next], rows[match.set], match.score};
    }
  }
  return true;
}

static void release_match_job(void *context) {
  MatchJob *job = context;
  array_free(&job->matches);
  array_free(&job->related);
  array_free(&job->links);
}

static bool collapse_equal_sets(Task *task, Join *join) {
  const Snapshot *snapshot = &join->snapshot;
  Numbers rows = {0};
  Signatures signatures = {0};
  bool ok = true;
  for (uint32_t row = 0; ok && row < snapshot->count; row++) {
    if (bit_at(snapshot->left_out.at, row)) continue;
    const uint8_t *signature = snapshot_signature(task, snapshot, row);
    ok = signature && array_push(task, &rows, row) && array_push(task, &signatures, signature) &&
         task_work(task, 10);
  }
  ok = ok && join_collapse_copies(task, join, &rows, &signatures);
  array_free(&rows);
  array_free(&signatures);
  array_free(&join->likes);
  return ok;
}

static bool open_matcher(Task *task, Matcher *matcher, Join *join) {
  static const JobKind kind = {sizeof(MatchJob), match_sets, release_match_job};
  int workers = join->request.workers;
  // No score lies between 0 and the least of these.
  double threshold = join->reach < 1 ? 1 - join->reach : 1e-14;
  PrefixRequest request = {join->snapshot.index->family->metric->pair_measure, threshold,
                           join->request.bounds, join->parents.at ? MATCH_CONNECTING : MATCH_ALL,
                           .has_outsiders = false};
  matcher->bounds = request.bounds;
  matcher->takes_unrelated = bounds_admit(&request.bounds, unrelated);
  matcher->connects = request.matching == MATCH_CONNECTING;
  if (matcher->takes_unrelated) request.bounds = bounds_none();
  matcher->window = workers ? min_size(2 * ((size_t)workers + 1), PIPELINE_DEPTH) : 1;
  matcher->job_sets = FIRST_JOB_SETS;
  matcher->pipeline = pipeline_open(task, &kind, matcher, workers);
  if (!matcher->pipeline || !collapse_equal_sets(task, join) ||
      !transpose_postings(task, &join->snapshot, &matcher->sets, &matcher->rows))
    return false;
  matcher->filters[0] = prefix_open(task, &matcher->sets, &request);
  return matcher->filters[0] != NULL;
}

static bool submit_match_job(Task *task, Matcher *matcher) {
  PrefixFilter **filter = &matcher->filters[matcher->submitted++ % matcher->window];
  if (!*filter) *filter = prefix_share(task, matcher->filters[0]);
  if (!*filter) return false;
  MatchJob *job = pipeline_vacant(matcher->pipeline);
  job->filter = *filter;
  job->next = matcher->next_set;
  job->end = matcher->next_set +=
      (uint32_t)min_size(matcher->job_sets, matcher->rows.count - job->next);
  matcher->job_sets = (uint32_t)min_size(2 * (size_t)matcher->job_sets, MOST_JOB_SETS);
  pipeline_submit(matcher->pipeline);
  return true;
}

bool postings_pair(Task *task, Join *join, bool *finished) {
  static const OpaqueType type = {sizeof(Matcher), release_matcher};
  Matcher *matcher = opaque_get(task, &join->layout_state, &type);
  if (!matcher) return false;
  if (!matcher->pipeline) return open_matcher(task, matcher, join);
  MatchJob *job = matcher->unfinished;
  if (job) {
    if (!match_sets(task, matcher, job)) return false;
  } else {
    while (matcher->next_set < matcher->rows.count &&
           pipeline_pending(matcher->pipeline) < matcher->window)
      if (!submit_match_job(task, matcher)) return false;
    *finished = !pipeline_pending(matcher->pipeline);
    if (*finished) return true;
    job = pipeline_collect(task, matcher->pipeline);
    if (!job) return false;
  }
  matcher->unfinished = job->next < job->end ? job : NULL;
  Links emptied = join->links;
  join->links = job->links;
  job->links = emptied;
  return true;
}
