// A search's candidates. The rows' estimates lower the cutoff as the scan goes, so that no value
// is read until every cell has had its turn.
#include "cells/parts.h"
#include "cells/scan.h"
#include "search/gather.h"

typedef struct CellGathering {
  CellScan scan; // first, so that its calls lead back here
  Gatherer *gatherer;
  size_t most;
  Hits likeliest; // so many rows' likely distances, mirrored
} CellGathering;

static void release_cell_gathering(void *state) {
  CellGathering *gathering = state;
  cell_scan_free(&gathering->scan);
  array_free(&gathering->likeliest);
}

static bool is_live(CellScan *scan, size_t part, uint32_t ordinal) {
  return part == scan->runs->count || !run_is_dead(scan->runs->at[part], ordinal);
}

static bool take_candidate(Task *task, CellScan *scan, size_t part, uint32_t ordinal,
                           Estimate estimate) {
  CellGathering *gathering = (CellGathering *)scan;
  Hits *likeliest = &gathering->likeliest;
  Hit hit = {{estimate.least, 0}, 0};
  if (part == scan->runs->count)
    hit.rowid = scan->index->tail.rowids.at[ordinal];
  else if (!run_rowid(task, scan->runs->at[part], ordinal, &hit.rowid))
    return false;
  if (!array_push(task, &gathering->gatherer->candidates, hit)) return false;
  if (estimate.likely >= scan->cutoff || gathering->most >= scan->index->signed_rows) return true;
  if (likeliest->count == gathering->most) hits_pop(likeliest);
  if (!hits_push(task, likeliest, (Hit){{-estimate.likely, 0}, 0})) return false;
  if (likeliest->count == gathering->most) scan->cutoff = -likeliest->at->score.distance;
  return true;
}

bool cells_gather_nearest(Task *task, Gatherer *gatherer, size_t most, double *reach) {
  static const OpaqueType type = {sizeof(CellGathering), release_cell_gathering};
  CellGathering *gathering = opaque_get(task, &gatherer->layout_state, &type);
  if (!gathering) return false;
  Index *index = gatherer->index;
  CellScan *scan = &gathering->scan;
  Hits *candidates = &gatherer->candidates;
  scan->index = index;
  scan->runs = &index->runs;
  scan->query = gatherer->query;
  scan->cutoff = gatherer->cutoff;
  scan->caution = gatherer->caution;
  scan->end_cell = stray_cell(index->family);
  scan->wants = is_live;
  scan->take = take_candidate;
  gathering->gatherer = gatherer;
  gathering->most = most;
  gathering->likeliest.count = candidates->count = 0;
  if (!tail_cells_list(task, &scan->tail, index->family, &index->tail.signatures,
                       &index->tail.states) ||
      !cell_scan(task, scan))
    return false;
  size_t kept = 0;
  for (size_t i = 0; i < candidates->count; i++) {
    candidates->at[kept] = candidates->at[i];
    kept += candidates->at[i].score.distance <= scan->cutoff;
  }
  candidates->count = kept;
  hits_make_heap(candidates);
  gatherer->buckets = scan->cells_read;
  gatherer->compared = scan->rows_read;
  *reach = scan->cutoff;
  return true;
}
