// A query's way through the runs: which windows can hold a row within the cutoff, and in what
// order.
#include "family/token_sets.h"
#include "postings/postings.h"
#include "postings/window.h"
#include "search/gather.h"

#include <math.h>

typedef struct PostingsQuery {
  uint64_t restart; // of the gatherer, that the rest belongs to
  const Family *family;
  const OverlapMeasure *measure;
  Span tokens;
  double size;
  const Run *opened;
  size_t next_run;
  bool in_run;
  // Windows go from `start` to the run's end, and then from its beginning to `start`.
  uint32_t start, next, stop;
  Window window;
} PostingsQuery;

static void release_postings_query(void *state) { window_free(&((PostingsQuery *)state)->window); }

static PostingsQuery *postings_query_of(Task *task, Gatherer *gatherer) {
  static const OpaqueType type = {sizeof(PostingsQuery), release_postings_query};
  PostingsQuery *asked = opaque_get(task, &gatherer->layout_state, &type);
  if (!asked || asked->restart == gatherer->restarts) return asked;
  const Query *query = gatherer->query;
  const Family *family = asked->family = query->family;
  asked->restart = gatherer->restarts;
  asked->measure = query->as_pair ? family->metric->pair_measure : family->metric->query_measure;
  asked->tokens = signed_tokens(family, query->signature);
  asked->size = (double)signature_set_size(query->signature);
  asked->opened = NULL;
  asked->next_run = 0;
  asked->in_run = false;
  return asked;
}

static bool open_run(Task *task, Gatherer *gatherer, PostingsQuery *asked, Run *run) {
  if (asked->opened == run) return true;
  asked->opened = NULL;
  if (!window_open(task, &asked->window, asked->family, run, asked->tokens)) return false;
  asked->opened = run;
  gatherer->buckets += asked->window.cursors.count;
  return true;
}

// The best rows are usually about as large as the query, and finding them first rules out more.
static bool enter_run(Task *task, Gatherer *gatherer, PostingsQuery *asked, Run *run) {
  Section *section = &asked->window.section;
  asked->start = 0;
  if (!open_run(task, gatherer, asked, run) ||
      (section->is_ranked && run->count > WINDOW_RANKS &&
       !section_seek_row(task, section, ranked_row((uint64_t)(asked->size / 2), 0), &asked->start)))
    return false;
  asked->next = asked->start;
  asked->stop = run->count;
  asked->in_run = asked->window.cursors.count > 0;
  return true;
}

static Score score_of(const PostingsQuery *asked, uint64_t overlap, uint64_t size) {
  return asked->measure->score((double)overlap, asked->size, (double)size);
}

// Under containment only pairs depend on a row's size, which is then in its signature.
static bool needs_signatures(const PostingsQuery *asked) {
  return !asked->window.section.is_ranked && !asked->measure->ignores_size_of_b;
}

// What a row from `lowest` to `highest` must share with the query to matter. Where all would score
// alike, and come after the row at the cutoff, a tie with it is not enough.
static bool find_least_overlap(Task *task, const Gatherer *gatherer, PostingsQuery *asked,
                               uint64_t lowest, uint64_t highest, uint64_t *least) {
  uint64_t size = ranked_size(lowest);
  int64_t rowid;
  double overlap =
      asked->measure->least_overlap(1 - gatherer->cutoff - 1e-12, asked->size, (double)size);
  *least = overlap > 1 ? (uint64_t)ceil(fmin(overlap, 0x1p62)) : 1;
  if (size != ranked_size(highest) || needs_signatures(asked)) return true;
  if (!run_rowid(task, asked->window.section.run, ranked_ordinal(lowest), &rowid)) return false;
  for (int step = 0; step < 2 && rowid > gatherer->cutoff_rowid; step++)
    *least += score_of(asked, *least, size).distance >= gatherer->cutoff;
  return true;
}

static bool take_window_rows(Task *task, Gatherer *gatherer, PostingsQuery *asked, uint32_t first) {
  Window *window = &asked->window;
  Run *run = window->section.run;
  for (size_t i = 0; i < window->count; i++) {
    uint64_t row;
    if (!section_row(task, &window->section, first + window->slots[i], &row)) return false;
    Place place = {true, run, ranked_ordinal(row)};
    if (run_is_dead(run, place.ordinal)) continue;
    uint64_t size = ranked_size(row);
    if (needs_signatures(asked)) {
      const uint8_t *signature = run_signature(task, run, place.ordinal);
      if (!signature) return false;
      size = signature_set_size(signature);
    }
    if (!gather_scored(task, gatherer, &place,
                       score_of(asked, window->overlaps[window->slots[i]], size)))
      return false;
  }
  return task_work(task, 30 * window->count);
}

static bool gather_window(Task *task, Gatherer *gatherer, PostingsQuery *asked) {
  Window *window = &asked->window;
  uint32_t first = asked->next, end = (uint32_t)min_size(first + WINDOW_RANKS, asked->stop);
  uint64_t lowest, highest, least, met = window->met;
  if (!section_row(task, &window->section, first, &lowest) ||
      !section_row(task, &window->section, end - 1, &highest) ||
      !find_least_overlap(task, gatherer, asked, lowest, highest, &least))
    return false;
  // Larger rows only need more, but for the one unit that a tie may have added.
  asked->next = least > window->shareable + 2 ? asked->stop : end;
  if (least > window->shareable || (window->section.is_ranked && least > ranked_size(highest)))
    return task_work(task, 50);
  if (!window_fill(task, window, first, end, least)) return false;
  gatherer->compared += window->met - met;
  return take_window_rows(task, gatherer, asked, first);
}

// A round ends with the first window that has candidates, which may lower the cutoff for the next.
bool postings_gather(Task *task, Gatherer *gatherer, Coverage *coverage) {
  PostingsQuery *asked = postings_query_of(task, gatherer);
  const Runs *runs = &gatherer->index->runs;
  *coverage = PROBE_MORE;
  while (asked && !gatherer->candidates.count) {
    index_trim(gatherer->index);
    if (!asked->in_run) {
      if (asked->next_run == runs->count) {
        *coverage = COVERED;
        break;
      }
      Run *run = runs->at[asked->next_run++];
      if (!run->blank && !enter_run(task, gatherer, asked, run)) return false;
    } else if (asked->next < asked->stop) {
      if (!gather_window(task, gatherer, asked)) return false;
    } else {
      asked->in_run = asked->start > 0;
      asked->stop = asked->start;
      asked->next = asked->start = 0;
    }
  }
  return asked != NULL;
}

// Both sets are in order, and either may be much the longer.
static bool score_tail_row(Task *task, const Gatherer *gatherer, const PostingsQuery *asked,
                           uint32_t place, Score *score) {
  const Tail *tail = &gatherer->index->tail;
  size_t counts[2] = {asked->tokens.size / 8};
  const uint64_t *sets[2] = {(const uint64_t *)asked->tokens.bytes,
                             tail_tokens(tail, place, &counts[1])};
  size_t shorter = counts[1] < counts[0], longer = !shorter;
  uint64_t overlap = 0;
  for (size_t i = 0, at = 0; i < counts[shorter]; i++) {
    uint64_t token = sets[shorter][i];
    at = gallop(sets[longer], counts[longer], at, token);
    if (at < counts[longer] && sets[longer][at] == token)
      overlap += token_weight(asked->family, token);
    if (!task_work(task, 10)) return false;
  }
  const uint8_t *signature = tail->signatures.at + place * asked->family->signature_size;
  *score = score_of(asked, overlap, signature_set_size(signature));
  return true;
}

bool postings_score(Task *task, Gatherer *gatherer, const Place *place, Score *score) {
  PostingsQuery *asked = postings_query_of(task, gatherer);
  if (!asked) return false;
  if (!place->run) return score_tail_row(task, gatherer, asked, place->ordinal, score);
  Window *window = &asked->window;
  index_trim(gatherer->index);
  const uint8_t *signature = run_signature(task, place->run, place->ordinal);
  if (!signature) return false;
  uint64_t size = signature_set_size(signature);
  uint32_t rank = place->ordinal;
  if (!open_run(task, gatherer, asked, place->run) ||
      (window->section.is_ranked &&
       !section_seek_row(task, &window->section, ranked_row(size, place->ordinal), &rank)) ||
      !window_fill(task, window, rank, rank + 1, 1))
    return false;
  *score = score_of(asked, window->overlaps[0], size);
  return true;
}
