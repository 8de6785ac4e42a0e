#include "search/search.h"

#include "index/layout.h"

#include <math.h>

enum {
  FIRST_NEAREST = 10, // rows in the first stage of a search with no bound
  FIRST_BOUNDED = 32, // and of one with a bound, which usually has fewer in all
  STAGE_GROWTH = 3,
  GUESS_MARGIN = 2,
  INCAUTIOUS_MULTIPLE = 6, // of the wanted rows
  TINY_TABLE = 200,        // up to here, ranking every row exactly is as quick as anything
  LONGEST_LIST = 2048,     // a longer list of rowids is a filter, not a place to start
  MOST_LOOK_UPS = 1 << 16,
  SCAN_KEEPS = 512,
  MANY_CANDIDATES = 16,
  REMEMBERED_SCORES = 1024,
  KEPT_HITS = 1 << 16,
};

static bool has_exact_candidates(const Search *search) {
  return search->index->family->kind->has_tokens;
}

static bool scores_are_final(const Search *search) {
  return has_exact_candidates(search) || search->query.estimating ||
         search->index->family->kind->lossless;
}

// No row after this one matters to the stage.
static Hit stage_limit(const Search *search) {
  if (search->farthest.count == search->wanted) return hit_mirror(search->farthest.at[0]);
  return (Hit){{search->reach, 0}, INT64_MAX};
}

static void update_cutoff(Search *search) {
  Hit limit = stage_limit(search);
  search->gatherer.cutoff = limit.score.distance;
  search->gatherer.cutoff_rowid = limit.rowid;
}

static bool note_nearness(Task *task, Search *search, Hit hit) {
  if (!hits_push(task, &search->farthest, hit_mirror(hit))) return false;
  if (search->farthest.count > search->wanted) hits_pop(&search->farthest);
  return true;
}

static bool score_row_value(Task *task, Search *search, double reach, Hit *hit) {
  const Family *family = search->index->family;
  Value *row = &search->row_value;
  search->stats.verified++;
  if (row->kind == VALUE_PRESENT)
    return family->metric->measure(task, &search->value, row, reach, &hit->score);
  const uint8_t *stored = NULL; // where the row's value is itself a signature
  return (row->kind == VALUE_EMPTY || index_signature(task, search->index, hit->rowid, &stored)) &&
         (!stored || family_estimate(task, family, search->signature.at, stored, &hit->score));
}

// A row that no longer exists or has become empty scores NaN, which no bound admits.
static bool score_exactly(Task *task, Search *search, double reach, Hit *hit) {
  hit->score = (Score){NAN, NAN};
  return source_read(task, &search->source, search->index->family, hit->rowid,
                     &search->row_value) &&
         score_row_value(task, search, reach, hit);
}

// Takes the score of an equal value, if this stage has met one. A score that stopped short at
// `reach` stays good, since a stage's reach only shrinks.
static bool score_once(Task *task, Search *search, double reach, Hit *hit) {
  const Source *source = &search->source;
  const Cell *cells = NULL;
  uint64_t hash = 0;
  bool ok = source->fetch(task, source->host, hit->rowid, &cells) &&
            (!cells || row_hash(task, cells, source->columns, &hash));
  uint32_t known = map_get(&search->scored, hash);
  ok = ok && (!cells || known ||
              row_read(task, search->index->family, hit->rowid, cells, source->columns,
                       &search->row_value));
  source->release(source->host);
  hit->score = cells && known ? search->scores.at[known - 1] : (Score){NAN, NAN};
  if (!ok || !cells || known) return ok;
  if (search->scored.count == REMEMBERED_SCORES) map_clear(&search->scored);
  search->scores.count = search->scored.count;
  return score_row_value(task, search, reach, hit) &&
         array_push(task, &search->scores, hit->score) &&
         map_put(task, &search->scored, hash, (uint32_t)search->scores.count);
}

static bool verify_row(Task *task, Search *search, Hit hit, bool may_be_copy) {
  const Request *request = &search->request;
  bool passes = true, single_stage = request->k != NO_K;
  Hit limit = stage_limit(search);
  if (request->admit && !request->admit(task, request->filter, hit.rowid, &passes)) return false;
  if (!passes) return task_work(task, 20);
  double reach = single_stage ? limit.score.distance + 1e-9 : search->reach;
  if (!scores_are_final(search)) {
    if (!(may_be_copy ? score_once : score_exactly)(task, search, reach, &hit)) return false;
  } else if (!has_exact_candidates(search)) {
    hit.score = family_score_at(search->index->family, hit.score.distance);
  }
  if (!bounds_admit(&request->bounds, hit.score) || (single_stage && hit_before(&limit, &hit)))
    return true;
  if (hit.score.distance < search->last_distance)
    return !request->returns_missed_rows || hits_push(task, &search->missed, hit);
  return hits_push(task, &search->held, hit) && note_nearness(task, search, hit) &&
         task_work(task, 100);
}

// Copies have one signature, so they come one after another with the same least distance. Looking
// out for them pays only among many candidates.
static bool may_have_copies(Search *search, Hit hit) {
  const Hits *candidates = &search->gatherer.candidates;
  bool tied = hit.score.distance == search->last_bound ||
              (candidates->count && hit.score.distance == candidates->at->score.distance);
  search->last_bound = hit.score.distance;
  return tied && (search->scored.count || candidates->count >= MANY_CANDIDATES);
}

// Verifies up to `most` candidates, likeliest first, while they could still change the answer.
static bool verify_candidates(Task *task, Search *search, size_t most) {
  Hits *candidates = &search->gatherer.candidates;
  while (most && candidates->count) {
    Hit limit = stage_limit(search);
    if (hit_before(&limit, candidates->at)) break;
    Hit hit = hits_pop(candidates);
    if (!task_work(task, 50)) return false;
    if (map_get(&search->settled, (uint64_t)hit.rowid)) continue;
    if (!map_put(task, &search->settled, (uint64_t)hit.rowid, 1) ||
        !verify_row(task, search, hit, may_have_copies(search, hit)))
      return false;
    most--;
  }
  update_cutoff(search);
  return true;
}

static bool verify_unless_settled(Task *task, Search *search, int64_t rowid) {
  return map_get(&search->settled, (uint64_t)rowid) ||
         verify_row(task, search, (Hit){.rowid = rowid}, false);
}

static bool verify_listed_rows(Task *task, Search *search, const Rowids *rowids) {
  search->stats.candidates += rowids->count;
  for (size_t i = 0; i < rowids->count; i++) {
    Place place;
    if (!index_find(task, search->index, rowids->at[i], &place) ||
        (place.found && !verify_unless_settled(task, search, rowids->at[i])))
      return false;
  }
  return true;
}

static bool verify_every_row(Task *task, Search *search) {
  if (search->request.only) return verify_listed_rows(task, search, search->request.only);
  RowidScan scan = {0};
  int64_t rowid;
  bool ok = true;
  search->stats.candidates += index_rows(search->index);
  for (bool found = true; ok && found;)
    ok = rowid_scan_next(task, search->index, &scan, &rowid, &found) &&
         (!found || verify_unless_settled(task, search, rowid));
  rowid_scan_free(&scan);
  return ok;
}

// Takes candidates from the layout until the recall is met or a scan would be cheaper.
static bool search_layout(Task *task, Search *search, bool *covered) {
  // A few exact scores tighten the limit. The rest wait until better candidates have had a turn.
  Coverage coverage = PROBE_MORE;
  while (coverage == PROBE_MORE)
    if (!gather_round(task, &search->gatherer, &coverage) ||
        (coverage == PROBE_MORE && !verify_candidates(task, search, search->wanted)))
      return false;
  search->stats.buckets += search->gatherer.buckets;
  *covered = coverage == COVERED;
  return !*covered || verify_candidates(task, search, SIZE_MAX);
}

// How many rows are likely to hold the wanted ones, going by the share that has passed so far.
static double rows_to_ask_for(const Search *search) {
  double settled = (double)search->settled.count, passed = (double)search->farthest.count;
  return settled * (double)search->wanted * GUESS_MARGIN / (passed + 0.5);
}

// The layout guesses how far the wanted rows reach. Where filters or its estimates prove that
// wrong, it is asked for more rows.
static bool search_by_estimates(Task *task, Search *search) {
  Gatherer *gatherer = &search->gatherer;
  const Layout *layout = layout_of(search->index->family);
  uint64_t rows = search->index->signed_rows, most = search->wanted + search->settled.count;
  for (double reach = -1; gatherer->cutoff > reach;) {
    // The few rows that a filter leaves may all be unusual, and its checks cost more than a scan.
    gatherer->caution = fmax(1, (double)most / (double)search->wanted / INCAUTIOUS_MULTIPLE);
    if (!layout->gather_nearest(task, gatherer, (size_t)(most < rows ? most : rows), &reach) ||
        !verify_candidates(task, search, SIZE_MAX))
      return false;
    search->stats.buckets += gatherer->buckets;
    if (most >= rows) break;
    most = (uint64_t)fmax(2 * (double)most, fmin(rows_to_ask_for(search), (double)rows));
  }
  if (gatherer->compared >= rows) search->stats.plan = PLAN_SIGNATURES;
  return true;
}

// Rows that share no token with the query tie for last, so they come in rowid order. This is
// reached only when every other row has been settled.
static bool add_unrelated_rows(Task *task, Search *search) {
  RowidScan scan = {0};
  Hit hit = {{1, 0}, INT64_MIN};
  bool ok = true,
       found = !search->request.unverified && bounds_admit(&search->request.bounds, hit.score);
  for (Hit limit = stage_limit(search); ok && found && hit_before(&hit, &limit);
       limit = stage_limit(search)) {
    const uint8_t *signature = NULL;
    ok = rowid_scan_next(task, search->index, &scan, &hit.rowid, &found) &&
         (!found || index_signature(task, search->index, hit.rowid, &signature)) &&
         (!signature || (hits_push(task, &search->gatherer.candidates, hit) &&
                         verify_candidates(task, search, 1)));
  }
  rowid_scan_free(&scan);
  return ok;
}

// With exact scores, a candidate that is not taken at once never will be.
static bool search_tokens(Task *task, Search *search) {
  for (Coverage coverage = PROBE_MORE; coverage == PROBE_MORE;) {
    if (!gather_round(task, &search->gatherer, &coverage) ||
        !verify_candidates(task, search, SIZE_MAX))
      return false;
    search->gatherer.candidates.count = 0;
  }
  search->stats.buckets += search->gatherer.buckets;
  return add_unrelated_rows(task, search);
}

static bool scan_all_signatures(Task *task, Search *search) {
  if (search->stats.plan == PLAN_BUCKETS) search->stats.plan = PLAN_SIGNATURES;
  for (size_t most = SCAN_KEEPS + 4 * search->wanted;; most *= 16) {
    Hit last = {{INFINITY, 0}, INT64_MAX};
    if (!gather_scan(task, &search->gatherer, most + search->settled.count, &last) ||
        !verify_candidates(task, search, SIZE_MAX))
      return false;
    Hit limit = stage_limit(search);
    if (!hit_before(&last, &limit)) return true;
  }
}

static bool aim_search(Task *task, Search *search) {
  const Family *family = search->index->family;
  Query *query = &search->query;
  bool stale = search->family_version != search->index->family_version;
  if (stale) query_free(query);
  search->family_version = search->index->family_version;
  query->family = family;
  query->from_value = !search->by_signature && search->value.kind == VALUE_PRESENT;
  query->estimating = !has_exact_candidates(search) &&
                      (!query->from_value || !search->source.columns || search->request.unverified);
  query->bounded = isfinite(search->reach);
  query->as_pair = search->request.as_pairs;
  query->allowed_loss = search->allowed_loss;
  if (stale && !search->by_signature) search->signature.count = 0;
  if (!search->signature.count &&
      !family_append_signed(task, family, &search->value, &query->signer, &search->signature))
    return false;
  query->signature = search->signature.at;
  search->gatherer.index = search->index;
  search->gatherer.query = query;
  search->gatherer.own_buckets_only = search->request.unverified;
  update_cutoff(search);
  return query_aim(task, query) && gather_restart(task, &search->gatherer);
}

static bool needs_exact_plan(const Search *search) {
  uint64_t rows = search->index->signed_rows;
  bool wants_most = isinf(search->reach) && (rows <= TINY_TABLE || search->wanted >= rows / 4);
  return !scores_are_final(search) &&
         (search->allowed_loss == 0 || search->index->family->untrained || wants_most);
}

static bool find_with_index(Task *task, Search *search) {
  const Rowids *only = search->request.only;
  bool covered = false, ok;
  // Each listed row is looked up in the list of each of the query's tokens.
  size_t tokens = has_exact_candidates(search) ? search->value.elements.count : 1;
  if (only && only->count <= min_size(LONGEST_LIST, MOST_LOOK_UPS / tokens + 1)) {
    search->stats.plan = PLAN_SIGNATURES;
    ok = gather_listed(task, &search->gatherer, only) && verify_candidates(task, search, SIZE_MAX);
  } else if (has_exact_candidates(search)) {
    ok = search_tokens(task, search);
  } else if (layout_of(search->index->family)->gather_nearest) {
    ok = search_by_estimates(task, search);
  } else {
    ok = search_layout(task, search, &covered) && (covered || scan_all_signatures(task, search));
  }
  if (search->gatherer.compared > search->stats.candidates)
    search->stats.candidates = search->gatherer.compared;
  return ok;
}

static bool run_stage(Task *task, Search *search) {
  search->farthest.count = 0;
  map_clear(&search->scored);
  for (size_t i = 0; i < search->held.count; i++)
    if (!note_nearness(task, search, search->held.at[i])) return false;
  if (!aim_search(task, search)) return false;
  bool exact = needs_exact_plan(search);
  if (exact)
    search->stats = (SearchStats){PLAN_EXACT, search->stats.buckets, 0, search->stats.verified,
                                  search->stats.returned};
  if (!(exact ? verify_every_row(task, search) : find_with_index(task, search))) return false;
  search->finished = exact || search->request.k != NO_K || search->held.count < search->wanted;
  search->ready = search->finished ? search->held.count : search->wanted;
  if (search->ready > search->request.k) search->ready = (size_t)search->request.k;
  search->wanted *= STAGE_GROWTH;
  // Rows that a stage misses are lost for good, so a long answer takes less and less risk.
  if (isinf(search->reach)) search->allowed_loss /= 2;
  return true;
}

bool search_start(Task *task, Search *search, Index *index, const Source *source,
                  const Request *request, const uint8_t *signature) {
  search->index = index;
  search->source = *source;
  search->request = *request;
  search->stats = (SearchStats){0};
  search->reach = bounds_reach(&request->bounds, index->family);
  search->allowed_loss = 1 - request->recall;
  search->last_distance = 0;
  search->start_version = index->version;
  search->by_signature = signature != NULL;
  search->held.count = search->missed.count = search->signature.count = search->ready = 0;
  map_clear(&search->settled);
  search->wanted = isinf(search->reach) ? FIRST_NEAREST : FIRST_BOUNDED;
  // A small k on a table with no bound takes the same first stage as LIMIT, and so the same rows.
  if (request->k != NO_K &&
      (request->k > FIRST_NEAREST || isfinite(settings_reach(&index->family->settings))))
    search->wanted = (size_t)(request->k < index->signed_rows ? request->k : index->signed_rows);
  search->finished = request->k == 0 || index->signed_rows == 0 || search->reach < 0 ||
                     (!signature && search->value.kind == VALUE_EMPTY);
  if (search->family_version != index->family_version) query_free(&search->query);
  search->family_version = index->family_version;
  return !signature ||
         bytes_append(task, &search->signature, signature, index->family->signature_size);
}

bool search_can_start_at_rows(Task *task, const Index *index, const Source *source) {
  return source->columns || !index->family->kind->has_tokens ||
         task_refuse(task, "a containment table with content='' keeps no values to search from: "
                           "keep them, or use 'connected' clusters");
}

bool search_start_at_row(Task *task, Search *search, Index *index, const Source *source,
                         const Request *request, int64_t rowid) {
  const uint8_t *signature = NULL;
  search->value.kind = VALUE_EMPTY;
  return search_can_start_at_rows(task, index, source) &&
         (source->columns ? source_read(task, source, index->family, rowid, &search->value)
                          : index_signature(task, index, rowid, &signature)) &&
         search_start(task, search, index, source, request, signature);
}

bool search_skip(Task *task, Search *search, const Hits *returned) {
  for (size_t i = 0; i < returned->count; i++) {
    if (!map_put(task, &search->settled, (uint64_t)returned->at[i].rowid, 1) ||
        !task_work(task, 30))
      return false;
    search->last_distance = fmax(search->last_distance, returned->at[i].score.distance);
  }
  if (search->request.k != NO_K) search->request.k -= returned->count;
  return true;
}

bool search_will_read(const Search *search) {
  return search->ready || (search->finished && search->missed.count)
             ? search->start_version != search->index->version
             : !search->finished;
}

static bool score_again(Task *task, Search *search, Hit *hit) {
  Place place;
  if (!has_exact_candidates(search)) return score_exactly(task, search, INFINITY, hit);
  return aim_search(task, search) && index_find(task, search->index, hit->rowid, &place) &&
         layout_of(search->index->family)->score(task, &search->gatherer, &place, &hit->score);
}

// After a write under an open cursor: is the row still there, and still as near?
static bool still_holds(Task *task, Search *search, const Hit *hit, bool *holds) {
  const uint8_t *signature;
  Hit now = *hit;
  if (!index_signature(task, search->index, hit->rowid, &signature)) return false;
  Query *query = &search->query;
  Bounded estimate = {hit->score.distance, 0};
  if (signature && query->estimating && search->family_version == search->index->family_version)
    query->family->kind->least_distances(query, &signature, 1, INFINITY, &estimate);
  now.score.distance = estimate.distance;
  if (signature && !query->estimating && !score_again(task, search, &now)) return false;
  *holds = signature && now.score.distance == hit->score.distance;
  return true;
}

bool search_next(Task *task, Search *search, Hit *hit, bool *found) {
  const Index *index = search->index;
  for (*found = false; !*found;) {
    if (search->family_version != index->family_version &&
        (search->ready || !search->finished || search->missed.count) &&
        (search->by_signature || (index->family->metric->has_length &&
                                  search->value.length != index->family->model.length)))
      return task_fail(task, FAULT_ABORT, "the table was rebuilt during the search: run it again");
    if (!search->ready && !search->finished && !run_stage(task, search)) return false;
    if (!search->ready && !search->missed.count) return true;
    *hit = hits_pop(search->ready ? &search->held : &search->missed);
    search->ready -= search->ready > 0;
    search->last_distance = hit->score.distance;
    *found = true;
    if (search->start_version != index->version && !still_holds(task, search, hit, found))
      return false;
  }
  search->stats.returned++;
  return true;
}

void search_trim(Search *search) {
  value_trim(&search->value);
  value_trim(&search->row_value);
  const Gatherer *gatherer = &search->gatherer;
  if (gatherer->candidates.capacity + gatherer->ordinals.capacity + search->held.capacity +
          search->settled.slots + search->signature.capacity / 8 >
      (size_t)4 * KEPT_HITS)
    search_free(search);
}

void search_free(Search *search) {
  value_free(&search->value);
  value_free(&search->row_value);
  array_free(&search->signature);
  query_free(&search->query);
  gather_free(&search->gatherer);
  map_free(&search->settled);
  map_free(&search->scored);
  array_free(&search->scores);
  array_free(&search->held);
  array_free(&search->farthest);
  array_free(&search->missed);
}
