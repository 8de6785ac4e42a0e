#include "search/gather.h"

#include "index/layout.h"

// Signatures to compare, with where each came from: a run, or the tail if `run` is NULL.
typedef struct Batch {
  Run *run;
  size_t count;
  const uint8_t *signatures[BOUND_BATCH];
  uint32_t ordinals[BOUND_BATCH];
} Batch;

static bool has_tokens(const Gatherer *gatherer) {
  return gatherer->index->family->kind->has_tokens;
}

bool gather_restart(Task *task, Gatherer *gatherer) {
  const Runs *runs = &gatherer->index->runs;
  size_t size = 0;
  for (size_t i = 0; i < runs->count && !has_tokens(gatherer); i++)
    size += divide_up(runs->at[i]->count, 8);
  for (size_t i = 0; i < gatherer->marked.count; i++) gatherer->seen.at[gatherer->marked.at[i]] = 0;
  gatherer->marked.count = gatherer->candidates.count = gatherer->round = 0;
  gatherer->compared = gatherer->buckets = 0;
  gatherer->restarts++;
  return size <= gatherer->seen.count || bytes_zero(task, &gatherer->seen, size);
}

// Appends the batch's survivors, leaving the candidates in no order.
static bool filter_batch(Task *task, Gatherer *gatherer, Batch *batch) {
  Bounded kept[BOUND_BATCH];
  Query *query = gatherer->query;
  size_t count = batch->count, size = query->family->signature_size;
  size_t found =
      query->family->kind->least_distances(query, batch->signatures, count, gatherer->cutoff, kept);
  batch->count = 0;
  for (size_t i = 0; i < found; i++) {
    uint32_t ordinal = batch->ordinals[kept[i].position];
    Hit hit = {{kept[i].distance, 0}, batch->run ? 0 : gatherer->index->tail.rowids.at[ordinal]};
    if ((batch->run && run_is_dead(batch->run, ordinal)) ||
        (gatherer->own_buckets_only &&
         !layout_of(query->family)
              ->share_bucket(query->family, query->signature, batch->signatures[kept[i].position])))
      continue;
    if ((batch->run && !run_rowid(task, batch->run, ordinal, &hit.rowid)) ||
        !array_push(task, &gatherer->candidates, hit))
      return false;
  }
  index_trim(gatherer->index);
  return task_work(task, count * (2 + size / 32) + 30 * found);
}

static bool filter_tail(Task *task, Gatherer *gatherer) {
  const Tail *tail = &gatherer->index->tail;
  size_t size = gatherer->query->family->signature_size;
  Batch batch;
  batch.run = NULL;
  batch.count = 0;
  for (uint32_t place = 0; place < tail->states.count; place++) {
    batch.signatures[batch.count] = tail->signatures.at + place * size;
    batch.ordinals[batch.count] = place;
    batch.count += tail->states.at[place] == ROW_SIGNED;
    if (batch.count == BOUND_BATCH && !filter_batch(task, gatherer, &batch)) return false;
  }
  return !batch.count || filter_batch(task, gatherer, &batch);
}

bool gather_scored(Task *task, Gatherer *gatherer, const Place *place, Score score) {
  Hit hit = {score, place->run ? 0 : gatherer->index->tail.rowids.at[place->ordinal]};
  if (score.distance > gatherer->cutoff || (gatherer->own_buckets_only && score.similarity == 0))
    return true;
  return (!place->run || run_rowid(task, place->run, place->ordinal, &hit.rowid)) &&
         array_push(task, &gatherer->candidates, hit);
}

static bool score_place(Task *task, Gatherer *gatherer, const Place *place) {
  Score score;
  return layout_of(gatherer->index->family)->score(task, gatherer, place, &score) &&
         gather_scored(task, gatherer, place, score);
}

static bool score_tail(Task *task, Gatherer *gatherer) {
  const Bytes *states = &gatherer->index->tail.states;
  for (uint32_t place = 0; place < states->count; place++)
    if (states->at[place] == ROW_SIGNED &&
        !score_place(task, gatherer, &(Place){true, NULL, place}))
      return false;
  return true;
}

bool gather_round(Task *task, Gatherer *gatherer, Coverage *coverage) {
  size_t before = gatherer->candidates.count;
  if (gatherer->round == 0 && !(has_tokens(gatherer) ? score_tail : filter_tail)(task, gatherer))
    return false;
  gatherer->compared += gatherer->candidates.count - before;
  if (!layout_of(gatherer->index->family)->gather(task, gatherer, coverage)) return false;
  if (gatherer->candidates.count > before) hits_make_heap(&gatherer->candidates);
  gatherer->round++;
  return true;
}

// Drops from `ordinals` those already met. `base` is where the run's bits start in `seen`.
static bool keep_unseen(Task *task, Gatherer *gatherer, size_t base) {
  Numbers *ordinals = &gatherer->ordinals;
  if (!array_make_room(task, &gatherer->marked, ordinals->count)) return false;
  uint8_t *restrict seen = gatherer->seen.at;
  uint32_t *restrict at = ordinals->at;
  uint64_t *restrict marked = gatherer->marked.at + gatherer->marked.count;
  size_t kept = 0;
  for (size_t i = 0, count = ordinals->count; i < count; i++) {
    uint32_t ordinal = at[i];
    size_t byte = base + ordinal / 8;
    uint8_t before = seen[byte], bit = (uint8_t)(1 << ordinal % 8);
    seen[byte] = before | bit;
    marked[kept] = byte;
    at[kept] = ordinal;
    kept += !(before & bit);
  }
  gatherer->marked.count += kept;
  gatherer->compared += kept;
  ordinals->count = kept;
  return true;
}

static bool filter_ordinals(Task *task, Gatherer *gatherer, Run *run) {
  Batch batch;
  batch.run = run;
  batch.count = 0;
  for (size_t i = 0; i < gatherer->ordinals.count; i++) {
    uint32_t ordinal = batch.ordinals[batch.count] = gatherer->ordinals.at[i];
    const uint8_t *signature = batch.signatures[batch.count++] = run_signature(task, run, ordinal);
    if (!signature) return false;
    __builtin_prefetch(signature);
    if (batch.count == BOUND_BATCH && !filter_batch(task, gatherer, &batch)) return false;
  }
  return !batch.count || filter_batch(task, gatherer, &batch);
}

bool gather_ordinals(Task *task, Gatherer *gatherer, size_t number) {
  const Runs *runs = &gatherer->index->runs;
  size_t base = 0;
  for (size_t i = 0; i < number; i++) base += divide_up(runs->at[i]->count, 8);
  return keep_unseen(task, gatherer, base) && filter_ordinals(task, gatherer, runs->at[number]);
}

bool gather_listed(Task *task, Gatherer *gatherer, const Rowids *rowids) {
  Batch batch;
  for (size_t i = 0; i < rowids->count; i++) {
    Place place;
    if (!index_find(task, gatherer->index, rowids->at[i], &place) ||
        !place_signature(task, gatherer->index, &place, batch.signatures) || !task_work(task, 50))
      return false;
    batch.run = place.run;
    batch.ordinals[0] = place.ordinal;
    batch.count = batch.signatures[0] != NULL;
    gatherer->compared += batch.count;
    if (batch.count && !(has_tokens(gatherer) ? score_place(task, gatherer, &place)
                                              : filter_batch(task, gatherer, &batch)))
      return false;
  }
  hits_make_heap(&gatherer->candidates);
  return true;
}

// Fills the batch with the run's next rows, from as many pages as it takes.
static bool fill_batch(Task *task, Batch *batch, uint32_t first) {
  Run *run = batch->run;
  size_t count = min_size(run->count - first, BOUND_BATCH), size = run->signature_size;
  for (size_t done = 0; done < count;) {
    uint32_t ordinal = first + (uint32_t)done;
    const uint8_t *signature = run_signature(task, run, ordinal);
    if (!signature) return false;
    size_t stop = min_size(count, done + run->rows_per_page - ordinal % run->rows_per_page);
    for (; done < stop; done++, signature += size) batch->signatures[done] = signature;
  }
  for (uint32_t i = 0; i < BOUND_BATCH; i++) batch->ordinals[i] = first + i;
  batch->count = count;
  // The kernels prefetch within a batch. This gives the next one a head start.
  uint32_t next = first + (uint32_t)count;
  const uint8_t *ahead = next < run->count ? run->pages[next / run->rows_per_page] : NULL;
  for (size_t at = next % run->rows_per_page * size, lines = 0;
       ahead && at < PAGE_BYTES && lines < 32; at += 64, lines++)
    __builtin_prefetch(ahead + at);
  return true;
}

bool gather_scan(Task *task, Gatherer *gatherer, size_t most, Hit *last) {
  const Runs *runs = &gatherer->index->runs;
  Hits *candidates = &gatherer->candidates;
  candidates->count = 0;
  gatherer->compared = gatherer->index->signed_rows;
  if (!filter_tail(task, gatherer)) return false;
  Batch batch;
  for (size_t i = 0; i < runs->count; i++) {
    batch.run = runs->at[i];
    for (uint32_t first = 0; !batch.run->blank && first < batch.run->count; first += BOUND_BATCH) {
      if (!fill_batch(task, &batch, first) || !filter_batch(task, gatherer, &batch)) return false;
      if (candidates->count / 2 < most) continue;
      hits_keep_first(candidates, most);
      *last = candidates->at[most - 1];
      gatherer->cutoff = last->score.distance;
    }
  }
  hits_make_heap(candidates);
  return true;
}

void gather_free(Gatherer *gatherer) {
  array_free(&gatherer->candidates);
  array_free(&gatherer->seen);
  array_free(&gatherer->marked);
  array_free(&gatherer->ordinals);
  opaque_free(&gatherer->layout_state);
}
