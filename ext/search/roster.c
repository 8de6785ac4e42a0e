#include "search/roster.h"

#include "index/postings.h"

static bool enrol_runs(Task *task, Roster *roster, uint64_t *count) {
  const Runs *runs = &roster->index->runs;
  for (size_t i = 0; i < runs->count; i++) {
    Run *run = runs->at[i];
    if (run->blank) continue;
    if (!array_push(task, &roster->starts, (uint32_t)*count) ||
        !array_push(task, &roster->runs, run))
      return false;
    run->holders++;
    *count += run->count;
  }
  return array_push(task, &roster->starts, (uint32_t)*count);
}

bool roster_open(Task *task, Roster *roster, Index *index) {
  *roster =
      (Roster){.index = index, .version = index->version, .family_version = index->family_version};
  index->pins++;
  uint64_t count = 0;
  size_t size = index->family->signature_size;
  if (!enrol_runs(task, roster, &count)) return false;
  for (size_t i = 0; i < index->tail.states.count; i++) {
    if (index->tail.states.at[i] != ROW_SIGNED) continue;
    if (!array_push(task, &roster->tail_rowids, index->tail.rowids.at[i]) ||
        !bytes_append(task, &roster->tail_signatures, index->tail.signatures.at + i * size, size))
      return false;
  }
  count += roster->tail_rowids.count;
  if (count >= UINT32_MAX)
    return task_fail(task, FAULT_TOO_BIG, "too many deleted rows remain: run 'optimize' first");
  roster->count = (uint32_t)count;
  if (!bytes_zero(task, &roster->left_out, divide_up(roster->count, 8))) return false;
  for (size_t i = 0; i < roster->runs.count; i++) {
    const Run *run = roster->runs.at[i];
    for (uint32_t ordinal = 0; run->dead && ordinal < run->count; ordinal++)
      if (run_is_dead(run, ordinal)) bit_set(roster->left_out.at, roster->starts.at[i] + ordinal);
  }
  return true;
}

void roster_close(Roster *roster) {
  if (roster->index) roster->index->pins--;
  for (size_t i = 0; i < roster->runs.count; i++) run_release(roster->runs.at[i]);
  array_free(&roster->runs);
  array_free(&roster->starts);
  array_free(&roster->tail_rowids);
  array_free(&roster->tail_signatures);
  array_free(&roster->left_out);
  *roster = (Roster){0};
}

bool roster_check(Task *task, const Roster *roster) {
  bool intact = roster->family_version == roster->index->family_version;
  for (size_t i = 0; i < roster->runs.count; i++) intact &= !roster->runs.at[i]->retired;
  return intact || task_fail(task, FAULT_ABORT,
                             "the table was rolled back, optimized or rebuilt "
                             "while its pairs were being read: run the query again");
}

// The run that holds the row, or the number of runs for the tail.
static size_t roster_part(const Roster *roster, uint32_t row) {
  size_t part = 0;
  for (size_t span = roster->starts.count; span > 1; span -= span / 2)
    part += roster->starts.at[part + span / 2] <= row ? span / 2 : 0;
  return part;
}

const uint8_t *roster_signature(Task *task, const Roster *roster, uint32_t row) {
  size_t part = roster_part(roster, row);
  uint32_t ordinal = row - roster->starts.at[part];
  if (part < roster->runs.count) return run_signature(task, roster->runs.at[part], ordinal);
  return roster->tail_signatures.at + ordinal * roster->index->family->signature_size;
}

bool roster_rowid(Task *task, const Roster *roster, uint32_t row, int64_t *rowid) {
  size_t part = roster_part(roster, row);
  uint32_t ordinal = row - roster->starts.at[part];
  if (part < roster->runs.count) return run_rowid(task, roster->runs.at[part], ordinal, rowid);
  *rowid = roster->tail_rowids.at[ordinal];
  return true;
}

bool roster_is_current(Task *task, const Roster *roster, uint32_t row, bool *current) {
  Index *index = roster->index;
  const uint8_t *now;
  int64_t rowid;
  *current = index->version == roster->version;
  if (*current) return true;
  if (!roster_rowid(task, roster, row, &rowid) || !index_signature(task, index, rowid, &now))
    return false;
  const uint8_t *then = roster_signature(task, roster, row);
  *current = now && then && memcmp(now, then, index->family->signature_size) == 0;
  return then != NULL;
}

bool roster_band_keys(Task *task, const Roster *roster, uint32_t band, uint32_t *keys) {
  for (size_t i = 0; i < roster->runs.count; i++)
    if (!postings_decode(task, roster->runs.at[i], band, keys + roster->starts.at[i])) return false;
  for (uint32_t row = roster->starts.at[roster->runs.count]; row < roster->count; row++) {
    keys[row] = family_key(roster->index->family, roster_signature(task, roster, row), band);
    if (!task_work(task, 20)) return false;
  }
  return true;
}
