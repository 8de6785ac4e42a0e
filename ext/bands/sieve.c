#include "bands/sieve.h"

#include "base/limits.h"
#include "family/probes.h"
#include "kernel/kernel.h"

#include <math.h>

enum {
  PLACE_BITS = 26,
  ONE_ROW = 1 << PLACE_BITS,
  FULL_CELL = 63, // so many rows are quicker to walk, and may be a cluster already
  CELLS_A_ROW = 2,
  BYTES_A_ROW = 13 + 4 * CELLS_A_ROW,
  SIEVE_BATCH = 1024,
};

bool sieve_fits(const Snapshot *snapshot, size_t bytes) {
  const Family *family = snapshot->index->family;
  return family->kind->lossless && snapshot->count < ONE_ROW &&
         snapshot->count <= bytes / (family->signature_size + BYTES_A_ROW);
}

static bool pack_signatures(Task *task, Sieve *sieve, const Snapshot *snapshot) {
  size_t size = snapshot->index->family->signature_size, count = 0;
  if (!array_resize(task, &sieve->rows, (size_t)snapshot->count) ||
      !array_resize(task, &sieve->signatures, snapshot->count * size))
    return false;
  for (uint32_t row = 0; row < snapshot->count; row++) {
    if (bit_at(snapshot->left_out.at, row)) continue;
    index_trim(snapshot->index);
    const uint8_t *signature = snapshot_signature(task, snapshot, row);
    if (!signature || !task_work(task, 8 + size / 8)) return false;
    memcpy(sieve->signatures.at + count * size, signature, size);
    sieve->rows.at[count++] = row;
  }
  sieve->rows.count = count;
  return array_resize(task, &sieve->keys, count) && array_resize(task, &sieve->earlier, count) &&
         array_resize(task, &sieve->cells, CELLS_A_ROW * count + 1);
}

static inline uint32_t *cell_of(const Numbers *cells, uint32_t key) {
  return cells->at + ((uint64_t)key * cells->count >> KEY_BITS);
}

// Rows of a batch, each with the next row to compare it with.
typedef struct Chains {
  size_t count;
  uint32_t places[SIEVE_BATCH], partners[SIEVE_BATCH];
} Chains;

// Puts the rows in their cells, and says whether one of those is full.
static bool enter_rows(const Sieve *sieve, size_t first, size_t end, Chains *chains) {
  Numbers cells = sieve->cells;
  const uint32_t *keys = sieve->keys.at;
  uint32_t *earlier = sieve->earlier.at;
  size_t count = 0;
  bool any_full = false;
  for (size_t place = first; place < end; place++) {
    uint32_t *cell = cell_of(&cells, keys[place]), last = *cell % ONE_ROW, rows = *cell / ONE_ROW;
    bool full = rows >= FULL_CELL - 1;
    *cell = (full ? FULL_CELL : rows + 1) << PLACE_BITS | (uint32_t)(place + 1);
    earlier[place] = last;
    chains->places[count] = (uint32_t)place;
    chains->partners[count] = last - 1;
    count += (last != 0) & !full;
    any_full |= full;
  }
  chains->count = count;
  return any_full;
}

// One step along every chain at a time, so that cache misses overlap and no branch is in doubt.
static bool follow_chains(Task *task, const Sieve *sieve, size_t size, uint32_t radius,
                          Chains *chains) {
  uint32_t differing[SIEVE_BATCH];
  const uint32_t *earlier = sieve->earlier.at;
  for (size_t count; (count = chains->count);) {
    kernels()->differing_pairs(sieve->signatures.at, size, chains->places, chains->partners, count,
                               differing);
    size_t left = 0;
    for (size_t i = 0; i < count; i++) {
      uint32_t place = chains->places[i], partner = chains->partners[i], next = earlier[partner];
      if (differing[i] <= radius) sieve->kept.at[place] = sieve->kept.at[partner] = true;
      chains->places[left] = place;
      chains->partners[left] = next - 1;
      left += next != 0;
    }
    chains->count = left;
    if (!task_work(task, 10 + count * (3 + size / 16))) return false;
  }
  return true;
}

static bool list_kept(Task *task, const Sieve *sieve, bool any_full, Words *members) {
  const uint8_t *kept = sieve->kept.at;
  members->count = 0;
  for (size_t place = 0, count = sieve->rows.count; place < count; place++) {
    while (!any_full && place + 8 < count && !load_u64(kept + place)) place += 8;
    uint32_t key = sieve->keys.at[place];
    if (!task_work(task, 2) ||
        ((kept[place] || (any_full && *cell_of(&sieve->cells, key) / ONE_ROW == FULL_CELL)) &&
         !array_push(task, members, (uint64_t)key << 32 | sieve->rows.at[place])))
      return false;
  }
  return true;
}

bool sieve_pass(Task *task, Sieve *sieve, const Snapshot *snapshot, const Passes *passes,
                uint32_t pass, double reach, Words *members) {
  // The first pass leaves copies out.
  if ((pass <= 1 && !pack_signatures(task, sieve, snapshot)) ||
      !bytes_zero(task, &sieve->kept, sieve->rows.count))
    return false;
  memset(sieve->cells.at, 0, sieve->cells.count * sizeof *sieve->cells.at);
  size_t size = snapshot->index->family->signature_size;
  uint32_t radius = (uint32_t)fmin(reach, MAX_BITS);
  bool any_full = false;
  for (size_t first = 0; first < sieve->rows.count; first += SIEVE_BATCH) {
    size_t end = min_size(sieve->rows.count, first + SIEVE_BATCH);
    Chains chains;
    passes_hash(passes, pass, sieve->signatures.at + first * size, end - first,
                sieve->keys.at + first);
    any_full |= enter_rows(sieve, first, end, &chains);
    if (!task_work(task, (end - first) * (4 + size / 8)) ||
        !follow_chains(task, sieve, size, radius, &chains))
      return false;
  }
  return list_kept(task, sieve, any_full, members);
}

void sieve_free(Sieve *sieve) {
  array_free(&sieve->rows);
  array_free(&sieve->signatures);
  array_free(&sieve->keys);
  array_free(&sieve->cells);
  array_free(&sieve->earlier);
  array_free(&sieve->kept);
}
