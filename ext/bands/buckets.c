#include "bands/buckets.h"

#include "bands/directory.h"

enum { GROUP_STRIDE = 8192, LOOK_AHEAD = 48, TALLIES_A_ROW = 12, MOST_CELLS = 1 << 30 };

bool stored_band_keys(Task *task, const Snapshot *snapshot, uint32_t band, uint32_t *keys) {
  for (size_t i = 0; i < snapshot->runs.count; i++)
    if (!directory_decode(task, snapshot->index->family, snapshot->runs.at[i], band,
                          keys + snapshot->starts.at[i]))
      return false;
  for (uint32_t row = snapshot->starts.at[snapshot->runs.count]; row < snapshot->count; row++) {
    keys[row] = family_key(snapshot->index->family, snapshot_signature(task, snapshot, row), band);
    if (!task_work(task, 20)) return false;
  }
  return true;
}

static inline uint32_t tally_cell(uint32_t key, uint64_t cells) {
  return (uint32_t)((uint64_t)(uint32_t)(key * 0x9E3779B1u) * cells >> 32);
}

// Most rows are alone in their bucket. Two bits for each of several cells a row, "met" and "met
// again", drop nearly all of them before the sort.
static bool keep_likely_members(Task *task, Buckets *buckets, const uint32_t *keys, uint32_t count,
                                const uint8_t *left_out) {
  uint64_t cells = min_size(count, MOST_CELLS / TALLIES_A_ROW) * TALLIES_A_ROW;
  if (!bytes_zero(task, &buckets->tallies, (size_t)cells / 4 + 1)) return false;
  uint8_t *restrict tallies = buckets->tallies.at;
  for (size_t first = 0; first < count; first += GROUP_STRIDE) {
    size_t stop = min_size(count, first + GROUP_STRIDE);
    for (size_t row = first; row < stop; row++) {
      __builtin_prefetch(tallies +
                         tally_cell(keys[min_size(row + LOOK_AHEAD, stop - 1)], cells) / 4);
      uint32_t cell = tally_cell(keys[row], cells);
      uint8_t met = (uint8_t)(!bit_at(left_out, row) << cell % 4 * 2);
      tallies[cell / 4] |= (uint8_t)(met | (tallies[cell / 4] & met) << 1);
    }
    if (!task_work(task, 4 * (stop - first))) return false;
  }
  Words *members = &buckets->members;
  members->count = 0;
  for (size_t first = 0; first < count; first += GROUP_STRIDE) {
    if (!array_make_room(task, members, GROUP_STRIDE)) return false;
    uint64_t *restrict out = members->at + members->count;
    size_t stop = min_size(count, first + GROUP_STRIDE);
    for (size_t row = first; row < stop; row++) {
      __builtin_prefetch(tallies +
                         tally_cell(keys[min_size(row + LOOK_AHEAD, stop - 1)], cells) / 4);
      uint32_t cell = tally_cell(keys[row], cells);
      *out = (uint64_t)keys[row] << 32 | row;
      out += tallies[cell / 4] >> (cell % 4 * 2 + 1) & !bit_at(left_out, row);
    }
    members->count = (size_t)(out - members->at);
    if (!task_work(task, 4 * (stop - first))) return false;
  }
  return true;
}

bool buckets_group(Task *task, Buckets *buckets, const uint32_t *keys, uint32_t count,
                   const uint8_t *left_out) {
  return keep_likely_members(task, buckets, keys, count, left_out) && buckets_sort(task, buckets);
}

bool buckets_sort(Task *task, Buckets *buckets) {
  const Words *members = &buckets->members;
  buckets->order.count = 0;
  if (!sort_upper_halves(task, members->at, members->count)) return false;
  for (size_t start = 0, end; start < members->count; start = end) {
    end = same_upper_half_end(members, start);
    if (end - start > 1 && !array_push(task, &buckets->order, members->at[start] << 32 | start))
      return false;
    if (!task_work(task, 5)) return false;
  }
  return sort_upper_halves(task, buckets->order.at, buckets->order.count);
}

bool buckets_rows(Task *task, const Buckets *buckets, size_t number, const uint8_t *left_out,
                  Numbers *rows) {
  size_t start = (uint32_t)buckets->order.at[number];
  size_t end = same_upper_half_end(&buckets->members, start);
  if (!array_reserve(task, rows, end - start)) return false;
  rows->count = 0;
  for (size_t i = start; i < end; i++) {
    uint32_t row = rows->at[rows->count] = (uint32_t)buckets->members.at[i];
    rows->count += !bit_at(left_out, row);
  }
  return true;
}

void buckets_free(Buckets *buckets) {
  array_free(&buckets->members);
  array_free(&buckets->order);
  array_free(&buckets->tallies);
}
