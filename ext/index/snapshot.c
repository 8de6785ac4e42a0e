#include "index/snapshot.h"

static bool hold_runs(Task *task, Snapshot *snapshot, uint64_t *count) {
  const Runs *runs = &snapshot->index->runs;
  for (size_t i = 0; i < runs->count; i++) {
    Run *run = runs->at[i];
    if (run->blank) continue;
    if (!array_push(task, &snapshot->starts, (uint32_t)*count) ||
        !array_push(task, &snapshot->runs, run))
      return false;
    run->holders++;
    *count += run->count;
  }
  return array_push(task, &snapshot->starts, (uint32_t)*count);
}

static bool keep_tail_tokens(Task *task, Snapshot *snapshot, size_t place, uint64_t row) {
  size_t count;
  const uint64_t *tokens = tail_tokens(&snapshot->index->tail, place, &count);
  for (size_t i = 0; i < count; i++)
    if (!array_push(task, &snapshot->tail_tokens, (Keyed){tokens[i], row})) return false;
  return task_work(task, 3 * count);
}

bool snapshot_open(Task *task, Snapshot *snapshot, Index *index) {
  *snapshot = (Snapshot){
      .index = index, .version = index->version, .family_version = index->family_version};
  index->pins++;
  uint64_t count = 0;
  size_t size = index->family->signature_size;
  if (!hold_runs(task, snapshot, &count)) return false;
  for (size_t i = 0; i < index->tail.states.count; i++) {
    if (index->tail.states.at[i] != ROW_SIGNED) continue;
    if ((index->family->kind->has_tokens &&
         !keep_tail_tokens(task, snapshot, i, count + snapshot->tail_rowids.count)) ||
        !array_push(task, &snapshot->tail_rowids, index->tail.rowids.at[i]) ||
        !bytes_append(task, &snapshot->tail_signatures, index->tail.signatures.at + i * size, size))
      return false;
  }
  count += snapshot->tail_rowids.count;
  if (count >= UINT32_MAX)
    return task_fail(task, FAULT_TOO_BIG, "too many deleted rows remain: run 'optimize' first");
  snapshot->count = (uint32_t)count;
  if (!sort_keyed(task, snapshot->tail_tokens.at, snapshot->tail_tokens.count) ||
      !bytes_zero(task, &snapshot->left_out, divide_up(snapshot->count, 8)))
    return false;
  for (size_t i = 0; i < snapshot->runs.count; i++) {
    const Run *run = snapshot->runs.at[i];
    for (uint32_t ordinal = 0; run->dead && ordinal < run->count; ordinal++)
      if (run_is_dead(run, ordinal))
        bit_set(snapshot->left_out.at, snapshot->starts.at[i] + ordinal);
  }
  return true;
}

void snapshot_close(Snapshot *snapshot) {
  if (snapshot->index) snapshot->index->pins--;
  for (size_t i = 0; i < snapshot->runs.count; i++) run_release(snapshot->runs.at[i]);
  array_free(&snapshot->runs);
  array_free(&snapshot->starts);
  array_free(&snapshot->tail_rowids);
  array_free(&snapshot->tail_signatures);
  array_free(&snapshot->tail_tokens);
  array_free(&snapshot->left_out);
  *snapshot = (Snapshot){0};
}

bool snapshot_check(Task *task, const Snapshot *snapshot) {
  bool intact = snapshot->family_version == snapshot->index->family_version;
  for (size_t i = 0; i < snapshot->runs.count; i++) intact &= !snapshot->runs.at[i]->retired;
  return intact || task_fail(task, FAULT_ABORT,
                             "the table was rolled back, optimized or rebuilt "
                             "while its pairs were being read: run the query again");
}

// The run that holds the row, or the number of runs for the tail.
static size_t snapshot_part(const Snapshot *snapshot, uint32_t row) {
  size_t part = 0;
  for (size_t span = snapshot->starts.count; span > 1; span -= span / 2)
    part += snapshot->starts.at[part + span / 2] <= row ? span / 2 : 0;
  return part;
}

const uint8_t *snapshot_signature(Task *task, const Snapshot *snapshot, uint32_t row) {
  size_t part = snapshot_part(snapshot, row);
  uint32_t ordinal = row - snapshot->starts.at[part];
  if (part < snapshot->runs.count) return run_signature(task, snapshot->runs.at[part], ordinal);
  return snapshot->tail_signatures.at + ordinal * snapshot->index->family->signature_size;
}

bool snapshot_rowid(Task *task, const Snapshot *snapshot, uint32_t row, int64_t *rowid) {
  size_t part = snapshot_part(snapshot, row);
  uint32_t ordinal = row - snapshot->starts.at[part];
  if (part < snapshot->runs.count) return run_rowid(task, snapshot->runs.at[part], ordinal, rowid);
  *rowid = snapshot->tail_rowids.at[ordinal];
  return true;
}

bool snapshot_is_current(Task *task, const Snapshot *snapshot, uint32_t row, bool *current) {
  Index *index = snapshot->index;
  const uint8_t *now;
  int64_t rowid;
  *current = index->version == snapshot->version;
  if (*current) return true;
  if (!snapshot_rowid(task, snapshot, row, &rowid) || !index_signature(task, index, rowid, &now))
    return false;
  const uint8_t *then = snapshot_signature(task, snapshot, row);
  *current = now && then && memcmp(now, then, index->family->signature_size) == 0;
  return then != NULL;
}
