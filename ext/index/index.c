#include "index/index.h"

#define MOST_TABLE_ROWS 4000000000u

enum { ROWID_BATCH = 4096 };

void runs_retire(Runs *runs) {
  for (size_t i = 0; i < runs->count; i++) {
    if (runs->at[i]) runs->at[i]->retired = true;
    run_release(runs->at[i]);
  }
  array_free(runs);
}

void index_clear(Index *index) {
  runs_retire(&index->runs);
  tail_free(&index->tail);
  index->signed_rows = index->blank_rows = 0;
  index->version++;
}

void index_free(Index *index) {
  index_clear(index);
  index_set_family(index, NULL);
}

void index_set_family(Index *index, Family *family) {
  family_free(index->family);
  index->family = family;
  index->family_version++;
  index->version++;
}

bool index_find(Task *task, Index *index, int64_t rowid, Place *place) {
  *place = (Place){0};
  place->found = tail_find(&index->tail, rowid, &place->ordinal);
  for (size_t i = index->runs.count; !place->found && i-- > 0;) {
    Run *run = index->runs.at[i];
    if (rowid < run->first || rowid > run->last) continue;
    uint32_t ordinal;
    int64_t there;
    if (!run_seek(task, run, rowid, &ordinal)) return false;
    if (ordinal == run->count || run_is_dead(run, ordinal)) continue;
    if (!run_rowid(task, run, ordinal, &there)) return false;
    if (there == rowid) *place = (Place){true, run, ordinal};
  }
  return true;
}

static bool place_is_blank(const Index *index, const Place *place) {
  return place->run ? place->run->blank : index->tail.states.at[place->ordinal] == ROW_BLANK;
}

bool place_signature(Task *task, Index *index, const Place *place, const uint8_t **signature) {
  *signature = NULL;
  if (!place->found || place_is_blank(index, place)) return true;
  *signature = place->run
                   ? run_signature(task, place->run, place->ordinal)
                   : index->tail.signatures.at + place->ordinal * index->family->signature_size;
  return *signature != NULL;
}

bool index_signature(Task *task, Index *index, int64_t rowid, const uint8_t **signature) {
  Place place;
  index_trim(index);
  return index_find(task, index, rowid, &place) && place_signature(task, index, &place, signature);
}

// Adds up to `most` of the run's rowids. If it has more, those of other runs past them can wait.
static bool gather_rowids(Task *task, Run *run, int64_t first, int64_t *last, size_t most,
                          Rowids *rowids) {
  uint32_t ordinal;
  if (run->first > *last) return true;
  if (!run_seek(task, run, first, &ordinal)) return false;
  for (size_t taken = 0; ordinal < run->count; ordinal++) {
    int64_t rowid;
    if (!task_work(task, 4)) return false;
    if (run_is_dead(run, ordinal)) continue;
    if (!run_rowid(task, run, ordinal, &rowid)) return false;
    if (rowid > *last) break;
    if (rowid < first) return task_corrupt(task, "the rowids of run %u are out of order", run->id);
    if (!array_push(task, rowids, rowid)) return false;
    if (++taken < most) continue;
    *last = rowid;
    break;
  }
  return true;
}

bool index_rowids(Task *task, Index *index, int64_t first, int64_t last, size_t most,
                  Rowids *rowids) {
  rowids->count = 0;
  index_trim(index);
  if (first == last) {
    Place place;
    return index_find(task, index, first, &place) &&
           (!place.found || array_push(task, rowids, first));
  }
  for (size_t i = 0; i < index->runs.count; i++)
    if (!gather_rowids(task, index->runs.at[i], first, &last, most, rowids)) return false;
  const Tail *tail = &index->tail;
  for (size_t i = 0, in_order = 0; i < tail->rowids.count; i++) {
    int64_t rowid = tail->rowids.at[i];
    if (rowid < first || rowid > last || tail->states.at[i] == ROW_DEAD) continue;
    if (!array_push(task, rowids, rowid)) return false;
    if (i < tail->in_order && ++in_order == most) last = rowid;
  }
  if (!sort_rowids(task, rowids->at, rowids->count)) return false;
  rowids->count = min_size(rowids->count, most);
  return true;
}

// Batches overlap by one, so that a repeated rowid cannot hide at their ends.
static bool load_rowid_batch(Task *task, Index *index, RowidScan *scan) {
  Rowids *batch = &scan->batch;
  bool resumes = batch->count > 0;
  int64_t first = resumes ? batch->at[batch->count - 1] : INT64_MIN;
  if (!index_rowids(task, index, first, INT64_MAX, ROWID_BATCH, batch)) return false;
  scan->next = resumes && batch->count && batch->at[0] == first;
  for (size_t i = 1; i < batch->count; i++)
    if (batch->at[i] == batch->at[i - 1])
      return task_corrupt(task, "row %lld is indexed twice", (long long)batch->at[i]);
  return true;
}

bool rowid_scan_next(Task *task, Index *index, RowidScan *scan, int64_t *rowid, bool *found) {
  if (scan->next % ROWID_BATCH == 0 && !load_rowid_batch(task, index, scan)) return false;
  *found = scan->next < scan->batch.count;
  if (*found) *rowid = scan->batch.at[scan->next++];
  return true;
}

void rowid_scan_free(RowidScan *scan) { array_free(&scan->batch); }

int64_t index_rowid_ceiling(const Index *index) {
  int64_t ceiling = index->tail.rowids.count ? index->tail.highest : 0;
  for (size_t i = 0; i < index->runs.count; i++)
    if (index->runs.at[i]->last > ceiling) ceiling = index->runs.at[i]->last;
  return ceiling > 0 ? ceiling : 0;
}

bool index_make_room(Task *task, Index *index, const Place *to_kill, int64_t to_add,
                     const uint8_t *signature) {
  if (!to_kill->found && index_rows(index) >= MOST_TABLE_ROWS)
    return task_fail(task, FAULT_TOO_BIG, "the table is at its limit of %u rows: start another",
                     MOST_TABLE_ROWS);
  return (!to_kill->run || run_allow_kills(task, to_kill->run)) &&
         tail_make_room(task, &index->tail, index->family, to_add, signature);
}

void index_kill(Index *index, const Place *place) {
  --*(place_is_blank(index, place) ? &index->blank_rows : &index->signed_rows);
  if (place->run)
    run_kill(place->run, place->ordinal);
  else
    index->tail.states.at[place->ordinal] = ROW_DEAD;
  index->version++;
}

void index_add(Index *index, int64_t rowid, const uint8_t *signature) {
  tail_add(&index->tail, index->family, rowid, signature);
  ++*(signature ? &index->signed_rows : &index->blank_rows);
  index->version++;
}

// At random: a scan of more than the cache holds would defeat any rule that goes by age.
void index_evict(Index *index) {
  size_t goal = index->cache_limit - index->cache_limit / 16;
  // Evicting looks at every page's slot, so under a tiny limit it waits for work to match.
  size_t pages = 0;
  for (size_t i = 0; i < index->runs.count; i++) pages += index->runs.at[i]->page_count;
  index->cache_slack =
      pages * 64 > index->cache_limit / 16 ? pages * 64 - index->cache_limit / 16 : 0;
  for (size_t stride = 16; stride && index->pager->cached_bytes > goal; stride /= 2) {
    for (size_t i = 0; i < index->runs.count; i++) {
      Run *run = index->runs.at[i];
      for (size_t page = (size_t)random_below(&index->eviction, stride);
           run->pages && page < run->page_count; page += stride)
        run_evict_page(run, (uint32_t)page);
    }
  }
}
