// A query's way through the runs: which windows can hold a row within the cutoff, and in what
// order.
#include "family/token_sets.h"
#include "postings/postings.h"
#include "postings/window.h"
#include "search/gather.h"

#include <math.h>

typedef struct Gathering {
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
} Gathering;

static void release_gathering(void *state) { window_free(&((Gathering *)state)->window); }

static Gathering *gathering_of(Task *task, Gatherer *gatherer) {
  static const OpaqueType type = {sizeof(Gathering), release_gathering};
  Gathering *gathering = opaque_get(task, &gatherer->layout_state, &type);
  if (!gathering || gathering->restart == gatherer->restarts) return gathering;
  const Query *query = gatherer->query;
  const Family *family = gathering->family = query->family;
  gathering->restart = gatherer->restarts;
  gathering->measure =
      query->as_pair ? family->metric->pair_measure : family->metric->query_measure;
  gathering->tokens = signed_tokens(family, query->signature);
  gathering->size = (double)signature_set_size(query->signature);
  gathering->opened = NULL;
  gathering->next_run = 0;
  gathering->in_run = false;
  return gathering;
}

static bool open_run(Task *task, Gatherer *gatherer, Gathering *gathering, Run *run) {
  if (gathering->opened == run) return true;
  gathering->opened = NULL;
  if (!window_open(task, &gathering->window, gathering->family, run, gathering->tokens))
    return false;
  gathering->opened = run;
  gatherer->buckets += gathering->window.cursors.count;
  return true;
}

// The best rows are usually about as large as the query, and finding them first rules out more.
static bool enter_run(Task *task, Gatherer *gatherer, Gathering *gathering, Run *run) {
  Section *section = &gathering->window.section;
  gathering->start = 0;
  if (!open_run(task, gatherer, gathering, run) ||
      (section->is_ranked && run->count > WINDOW_RANKS &&
       !section_seek_row(task, section, ranked_row((uint64_t)(gathering->size / 2), 0),
                         &gathering->start)))
    return false;
  gathering->next = gathering->start;
  gathering->stop = run->count;
  gathering->in_run = gathering->window.cursors.count > 0;
  return true;
}

static Score score_of(const Gathering *gathering, uint64_t overlap, uint64_t size) {
  return gathering->measure->score((double)overlap, gathering->size, (double)size);
}

// Under containment only pairs depend on a row's size, which is then in its signature.
static bool needs_signatures(const Gathering *gathering) {
  return !gathering->window.section.is_ranked &&
         gathering->measure != gathering->family->metric->query_measure;
}

// What a row from `lowest` to `highest` must share with the query to matter. Where all would score
// alike, and come after the row at the cutoff, a tie with it is not enough.
static bool find_least_overlap(Task *task, const Gatherer *gatherer, Gathering *gathering,
                               uint64_t lowest, uint64_t highest, uint64_t *least) {
  uint64_t size = ranked_size(lowest);
  int64_t rowid;
  double overlap = gathering->measure->least_overlap(1 - gatherer->cutoff - 1e-12, gathering->size,
                                                     (double)size);
  *least = overlap > 1 ? (uint64_t)ceil(fmin(overlap, 0x1p62)) : 1;
  if (size != ranked_size(highest) || needs_signatures(gathering)) return true;
  if (!run_rowid(task, gathering->window.section.run, ranked_ordinal(lowest), &rowid)) return false;
  for (int step = 0; step < 2 && rowid > gatherer->cutoff_rowid; step++)
    *least += score_of(gathering, *least, size).distance >= gatherer->cutoff;
  return true;
}

static bool take_window_rows(Task *task, Gatherer *gatherer, Gathering *gathering, uint32_t first) {
  Window *window = &gathering->window;
  Run *run = window->section.run;
  for (size_t i = 0; i < window->count; i++) {
    uint64_t row;
    if (!section_row(task, &window->section, first + window->slots[i], &row)) return false;
    Place place = {true, run, ranked_ordinal(row)};
    if (run_is_dead(run, place.ordinal)) continue;
    uint64_t size = ranked_size(row);
    if (needs_signatures(gathering)) {
      const uint8_t *signature = run_signature(task, run, place.ordinal);
      if (!signature) return false;
      size = signature_set_size(signature);
    }
    if (!gather_scored(task, gatherer, &place,
                       score_of(gathering, window->overlaps[window->slots[i]], size)))
      return false;
  }
  return task_work(task, 30 * window->count);
}

static bool gather_window(Task *task, Gatherer *gatherer, Gathering *gathering) {
  Window *window = &gathering->window;
  uint32_t first = gathering->next, end = (uint32_t)min_size(first + WINDOW_RANKS, gathering->stop);
  uint64_t lowest, highest, least, met = window->met;
  if (!section_row(task, &window->section, first, &lowest) ||
      !section_row(task, &window->section, end - 1, &highest) ||
      !find_least_overlap(task, gatherer, gathering, lowest, highest, &least))
    return false;
  // Larger rows only need more, but for the one unit that a tie may have added.
  gathering->next = least > window->shareable + 2 ? gathering->stop : end;
  if (least > window->shareable || (window->section.is_ranked && least > ranked_size(highest)))
    return task_work(task, 50);
  if (!window_fill(task, window, first, end, least)) return false;
  gatherer->compared += window->met - met;
  return take_window_rows(task, gatherer, gathering, first);
}

// A round ends with the first window that has candidates, which may lower the cutoff for the next.
bool postings_gather(Task *task, Gatherer *gatherer, Coverage *coverage) {
  Gathering *gathering = gathering_of(task, gatherer);
  const Runs *runs = &gatherer->index->runs;
  *coverage = PROBE_MORE;
  while (gathering && !gatherer->candidates.count) {
    index_trim(gatherer->index);
    if (!gathering->in_run) {
      if (gathering->next_run == runs->count) {
        *coverage = COVERED;
        break;
      }
      Run *run = runs->at[gathering->next_run++];
      if (!run->blank && !enter_run(task, gatherer, gathering, run)) return false;
    } else if (gathering->next < gathering->stop) {
      if (!gather_window(task, gatherer, gathering)) return false;
    } else {
      gathering->in_run = gathering->start > 0;
      gathering->stop = gathering->start;
      gathering->next = gathering->start = 0;
    }
  }
  return gathering != NULL;
}

// Both sets are in order, and either may be much the longer.
static bool score_tail_row(Task *task, const Gatherer *gatherer, const Gathering *gathering,
                           uint32_t place, Score *score) {
  const Tail *tail = &gatherer->index->tail;
  size_t counts[2] = {gathering->tokens.size / 8};
  const uint64_t *sets[2] = {(const uint64_t *)gathering->tokens.bytes,
                             tail_tokens(tail, place, &counts[1])};
  size_t shorter = counts[1] < counts[0], longer = !shorter;
  uint64_t overlap = 0;
  for (size_t i = 0, at = 0; i < counts[shorter]; i++) {
    uint64_t token = sets[shorter][i];
    at = gallop(sets[longer], counts[longer], at, token);
    if (at < counts[longer] && sets[longer][at] == token)
      overlap += token_weight(gathering->family, token);
    if (!task_work(task, 10)) return false;
  }
  const uint8_t *signature = tail->signatures.at + place * gathering->family->signature_size;
  *score = score_of(gathering, overlap, signature_set_size(signature));
  return true;
}

bool postings_score(Task *task, Gatherer *gatherer, const Place *place, Score *score) {
  Gathering *gathering = gathering_of(task, gatherer);
  if (!gathering) return false;
  if (!place->run) return score_tail_row(task, gatherer, gathering, place->ordinal, score);
  Window *window = &gathering->window;
  index_trim(gatherer->index);
  const uint8_t *signature = run_signature(task, place->run, place->ordinal);
  if (!signature) return false;
  uint64_t size = signature_set_size(signature);
  uint32_t rank = place->ordinal;
  if (!open_run(task, gatherer, gathering, place->run) ||
      (window->section.is_ranked &&
       !section_seek_row(task, &window->section, ranked_row(size, place->ordinal), &rank)) ||
      !window_fill(task, window, rank, rank + 1, 1))
    return false;
  *score = score_of(gathering, window->overlaps[0], size);
  return true;
}
