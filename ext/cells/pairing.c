// A join goes cell by cell, strays first, and searches from each row's value among the rows that
// came before it. So each pair is offered once, and only after the copies of both its rows have
// been collapsed.
#include "cells/parts.h"
#include "cells/scan.h"
#include "join/forest.h"
#include "join/join.h"

typedef struct CellPairing {
  CellScan scan; // first, so that its calls lead back here
  Join *join;
  size_t cell;
  Numbers rows; // of that cell
  Signatures signatures;
  size_t next;
  uint32_t row;
  // Only for clusters: how many of the rows are in the first one's, and for each cell whose rows
  // so far are all in one, its first row + 1.
  size_t united;
  Numbers anchors;
  Value value, other;
  Bytes signature;
  Query query;
} CellPairing;

static void release_cell_pairing(void *state) {
  CellPairing *pairing = state;
  cell_scan_free(&pairing->scan);
  array_free(&pairing->rows);
  array_free(&pairing->signatures);
  array_free(&pairing->anchors);
  value_free(&pairing->value);
  value_free(&pairing->other);
  array_free(&pairing->signature);
  query_free(&pairing->query);
}

static bool list_unless_left_out(Task *task, const Snapshot *snapshot, uint32_t row,
                                 Numbers *rows) {
  return task_work(task, 10) && (bit_at(snapshot->left_out.at, row) || array_push(task, rows, row));
}

// In ascending order.
static bool list_cell(Task *task, const Snapshot *snapshot, const TailCells *tail, size_t cell,
                      Numbers *rows) {
  rows->count = 0;
  for (size_t part = 0; part < snapshot->runs.count; part++) {
    Run *run = snapshot->runs.at[part];
    CellShape shape = cell_shape(snapshot->index->family, run->count);
    uint32_t first, end;
    if (!cell_places(task, run, cell, &first, &end)) return false;
    for (uint32_t place = first, ordinal, least = 0; place < end; place++, least = ordinal + 1)
      if (!cell_ordinal(task, run, &shape, place, &ordinal) ||
          !(ordinal >= least || cell_section_refuse(task, run)) ||
          !list_unless_left_out(task, snapshot, snapshot->starts.at[part] + ordinal, rows))
        return false;
  }
  for (uint32_t place = tail->first.at[cell]; place--; place = tail->next.at[place])
    if (!list_unless_left_out(task, snapshot, snapshot->starts.at[snapshot->runs.count] + place,
                              rows))
      return false;
  index_trim(snapshot->index);
  return true;
}

bool cells_largest(Task *task, const Snapshot *snapshot, size_t *largest) {
  const Family *family = snapshot->index->family;
  CellScan scan = {0};
  Numbers rows = {0};
  *largest = 0;
  bool ok =
      !family->cells || tail_cells_list(task, &scan.tail, family, &snapshot->tail_signatures, NULL);
  for (size_t cell = 0; ok && cell < family->cells; cell++) {
    ok = list_cell(task, snapshot, &scan.tail, cell, &rows);
    *largest = max_size(*largest, rows.count);
  }
  cell_scan_free(&scan);
  array_free(&rows);
  return ok;
}

static bool enter_cell(Task *task, CellPairing *pairing, size_t cell) {
  const Snapshot *snapshot = &pairing->join->snapshot;
  pairing->cell = cell;
  pairing->next = pairing->united = 0;
  if (!list_cell(task, snapshot, &pairing->scan.tail, cell, &pairing->rows) ||
      !array_resize(task, &pairing->signatures, pairing->rows.count))
    return false;
  for (size_t i = 0; i < pairing->rows.count; i++) {
    const uint8_t *signature = pairing->signatures.at[i] =
        snapshot_signature(task, snapshot, pairing->rows.at[i]);
    if (!signature || !task_work(task, 20)) return false;
    if (code_cell(signature) != cell)
      return task_corrupt(task, "a row is listed in the wrong cell");
  }
  return join_collapse_copies(task, pairing->join, &pairing->rows, &pairing->signatures);
}

static bool are_connected(const Join *join, uint32_t a, uint32_t b) {
  return join->parents.at && forest_root(join->parents.at, a) == forest_root(join->parents.at, b);
}

static void note_anchor(CellPairing *pairing) {
  const uint32_t *rows = pairing->rows.at;
  if (!pairing->anchors.count || !pairing->next) return;
  while (pairing->united < pairing->next &&
         are_connected(pairing->join, rows[0], rows[pairing->united]))
    pairing->united++;
  pairing->anchors.at[pairing->cell] = pairing->united == pairing->next ? rows[0] + 1 : 0;
}

static bool has_strangers(CellScan *scan, size_t cell) {
  const CellPairing *pairing = (CellPairing *)scan;
  uint32_t anchor = pairing->anchors.at[cell];
  return !anchor || !are_connected(pairing->join, anchor - 1, pairing->row);
}

static bool came_before(CellScan *scan, size_t part, uint32_t ordinal) {
  const CellPairing *pairing = (CellPairing *)scan;
  const Join *join = pairing->join;
  uint32_t row = join->snapshot.starts.at[part] + ordinal;
  return (scan->cell != pairing->cell || row < pairing->row) &&
         !bit_at(join->snapshot.left_out.at, row) && !are_connected(join, row, pairing->row);
}

static bool offer_pair(Task *task, CellScan *scan, size_t part, uint32_t ordinal,
                       Estimate estimate) {
  CellPairing *pairing = (CellPairing *)scan;
  return join_offer(task, pairing->join, pairing->row,
                    pairing->join->snapshot.starts.at[part] + ordinal, estimate.least);
}

static bool read_joined_row(Task *task, const Join *join, uint32_t row, Value *value) {
  int64_t rowid;
  return join_rowid(task, join, row, &rowid) &&
         source_read(task, &join->request.source, join->snapshot.index->family, rowid, value);
}

// For clusters a pair is verified at once, so that the scan can pass over the rest of that cluster.
static bool connect_pair(Task *task, CellScan *scan, size_t part, uint32_t ordinal,
                         Estimate estimate) {
  (void)estimate;
  CellPairing *pairing = (CellPairing *)scan;
  Join *join = pairing->join;
  Link link = {pairing->row, .b = join->snapshot.starts.at[part] + ordinal};
  if (are_connected(join, link.a, link.b)) return true;
  if (!read_joined_row(task, join, link.b, &pairing->other)) return false;
  if (pairing->other.kind == VALUE_EMPTY) return true;
  if (!family_score(task, pairing->query.family, &pairing->value, &pairing->other, join->reach,
                    &link.score))
    return false;
  if (!bounds_admit(&join->request.bounds, link.score)) return true;
  forest_unite(join->parents.at, link.a, link.b);
  return array_push(task, &join->links, link);
}

static bool search_from_next_row(Task *task, CellPairing *pairing) {
  Query *query = &pairing->query;
  const Family *family = query->family;
  pairing->row = pairing->rows.at[pairing->next++];
  pairing->signature.count = 0;
  if (!read_joined_row(task, pairing->join, pairing->row, &pairing->value)) return false;
  if (pairing->value.kind == VALUE_EMPTY) return true;
  if (!family_append_signed(task, family, &pairing->value, &query->signer, &pairing->signature))
    return false;
  query->signature = pairing->signature.at;
  return query_aim(task, query) && cell_scan(task, &pairing->scan);
}

static bool start_cell_pairing(Task *task, CellPairing *pairing, Join *join) {
  Snapshot *snapshot = &join->snapshot;
  const Family *family = snapshot->index->family;
  pairing->join = join;
  pairing->query = (Query){.family = family,
                           .from_value = true,
                           .bounded = true,
                           .allowed_loss = 1 - join->request.recall};
  pairing->scan = (CellScan){snapshot->index,       &snapshot->runs, .query = &pairing->query,
                             .cutoff = join->reach, .caution = 1,    .wants = came_before,
                             .take = offer_pair};
  if (join->parents.at) {
    pairing->scan.wants_cell = has_strangers;
    pairing->scan.take = connect_pair;
    if (!numbers_zero(task, &pairing->anchors, family->cells)) return false;
  }
  return (join->verifies || task_corrupt(task, "a table that keeps no values has cells")) &&
         tail_cells_list(task, &pairing->scan.tail, family, &snapshot->tail_signatures, NULL) &&
         enter_cell(task, pairing, stray_cell(family));
}

bool cells_pair(Task *task, Join *join, bool *finished) {
  static const OpaqueType type = {sizeof(CellPairing), release_cell_pairing};
  CellPairing *pairing = opaque_get(task, &join->layout_state, &type);
  if (!pairing) return false;
  if (!pairing->join) return start_cell_pairing(task, pairing, join);
  note_anchor(pairing);
  if (pairing->next < pairing->rows.count) return search_from_next_row(task, pairing);
  *finished = pairing->scan.end_cell == stray_cell(join->snapshot.index->family);
  return *finished || enter_cell(task, pairing, pairing->scan.end_cell++);
}
