#include "bands/passes.h"

#include "bands/buckets.h"
#include "family/probes.h"
#include "family/sampling.h"
#include "kernel/kernel.h"

#include <math.h>

enum {
  MOST_PASSES = 1024,
  MOST_OUTLIERS = 256,
  SAMPLED_ROWS = BOUND_BATCH,
  LONGEST_RANDOM_MASK = 96,
  MOST_KEPT_BLOCKS = 6,
  // Rough nanoseconds, to weigh more passes against fuller buckets.
  ROW_COST = 15,
  PAIR_COST = 4,
};

// Masks of `size` random slots; or, if `blocks` is set, of every choice of `size` blocks of slots.
typedef struct Scheme {
  double cost;
  uint32_t passes, size, blocks;
} Scheme;

typedef struct Planner {
  const Family *family;
  double rows;
  Doubles far, near; // the share of all pairs, and of those at the bound, by differing slots
  Scheme best;
} Planner;

static bool find_outliers(Task *task, Passes *passes, const Snapshot *snapshot, double reach,
                          double *chance) {
  const Family *family = snapshot->index->family;
  uint64_t *order = memory_take(task, snapshot->count, sizeof *order);
  bool ok = order && bytes_zero(task, &passes->outliers, snapshot->left_out.count);
  for (uint32_t row = 0; ok && row < snapshot->count; row++) {
    index_trim(snapshot->index);
    const uint8_t *signature = snapshot_signature(task, snapshot, row);
    ok = signature && task_work(task, 30);
    double p = ok ? family->kind->collision(family, reach, signature) : 0;
    order[row] = (uint64_t)(p * UINT32_MAX) << 32 | row;
  }
  if (ok && sort_upper_halves(task, order, snapshot->count)) {
    uint64_t least = order[min_size(MOST_OUTLIERS, snapshot->count / 8)] >> 32;
    for (; order[passes->outlier_count] >> 32 < least; passes->outlier_count++)
      bit_set(passes->outliers.at, (uint32_t)order[passes->outlier_count]);
    *chance = (double)least / UINT32_MAX;
  }
  memory_free(order);
  return !task->code;
}

static bool sample_far_pairs(Task *task, Planner *planner, const Snapshot *snapshot) {
  const Family *family = planner->family;
  const uint8_t *sample[SAMPLED_ROWS];
  uint32_t differing[SAMPLED_ROWS];
  size_t count = min_size(snapshot->count, SAMPLED_ROWS);
  size_t size = round_up((size_t)family->slots * family->kind->slot_bits, 64) / 8;
  CountDifferences *compare =
      family->kind->slot_bits == 8 ? kernels()->differing_bytes : kernels()->differing_bits;
  for (size_t i = 0; i < count; i++) {
    sample[i] =
        snapshot_signature(task, snapshot, (uint32_t)((uint64_t)i * snapshot->count / count));
    if (!sample[i] || !task_work(task, i * size / 16)) return false;
    compare(sample[i], sample, i, size, differing);
    for (size_t j = 0; j < i; j++)
      planner->far.at[min_size(differing[j], family->slots)] += 2.0 / (double)(count * (count - 1));
  }
  return true;
}

// The share of these pairs that no pass puts together.
static double share_missed(const Doubles *pairs, double slots_a_mask, double passes) {
  double missed = 0, slots = (double)pairs->count - 1;
  for (size_t differing = 1; differing < pairs->count; differing++)
    if (pairs->at[differing] > 1e-12)
      missed +=
          pairs->at[differing] * miss_chance(1 - (double)differing / slots, passes, slots_a_mask);
  return missed;
}

static void consider_scheme(Planner *planner, Scheme scheme, double slots_a_mask) {
  double together = 1 - share_missed(&planner->far, slots_a_mask, 1);
  double row_cost = ROW_COST + (double)planner->family->signature_size / 8;
  scheme.cost =
      scheme.passes * planner->rows * (row_cost + together * planner->rows / 2 * PAIR_COST);
  if (scheme.cost < planner->best.cost) planner->best = scheme;
}

static bool consider_random_masks(Task *task, Planner *planner, double chance, double miss) {
  uint32_t slots = planner->family->slots, passes = 1;
  bool lossless = planner->family->kind->lossless;
  for (uint32_t differing = 0; differing <= slots; differing++)
    planner->near.at[differing] = lossless ? differing == (uint32_t)lround((1 - chance) * slots)
                                           : binomial_mass(slots, 1 - chance, differing);
  for (uint32_t size = 1; size <= LONGEST_RANDOM_MASK; size++) {
    while (passes <= MOST_PASSES && share_missed(&planner->near, size, passes) > miss) {
      passes += 1 + passes / 16;
      if (!task_work(task, 20 * (size_t)slots)) return false;
    }
    if (passes > MOST_PASSES) break;
    consider_scheme(planner, (Scheme){.passes = passes, .size = size}, size);
  }
  return true;
}

// Of radius + n blocks, some n hold no differing bit: trying every choice of n misses nothing.
static void consider_blocks(Planner *planner, uint32_t radius) {
  uint32_t bits = planner->family->slots;
  for (uint32_t kept = 1; kept <= MOST_KEPT_BLOCKS && radius + kept <= bits; kept++) {
    double passes = round(exp(log_choose(radius + kept, kept)));
    if (passes > MOST_PASSES) break;
    consider_scheme(planner, (Scheme){0, (uint32_t)passes, kept, radius + kept},
                    (double)bits * kept / (radius + kept));
  }
}

static bool choose_scheme(Task *task, const Snapshot *snapshot, double chance, double miss,
                          Scheme *scheme) {
  const Family *family = snapshot->index->family;
  double rows = snapshot->count;
  // One pass with an empty mask compares every pair.
  Planner planner = {family, rows, .best = {.cost = rows * rows / 2 * PAIR_COST, .passes = 1}};
  size_t size = (size_t)family->slots + 1;
  bool ok = array_resize(task, &planner.far, size) && array_resize(task, &planner.near, size);
  if (ok) memset(planner.far.at, 0, size * sizeof(double));
  ok = ok && sample_far_pairs(task, &planner, snapshot);
  bool lossless = family->kind->lossless;
  if (ok && lossless) consider_blocks(&planner, (uint32_t)lround((1 - chance) * family->slots));
  if (ok && miss > 0 && !family->untrained && !(lossless && family->slots <= ALWAYS_EXACT_BITS))
    ok = consider_random_masks(task, &planner, chance, miss);
  *scheme = planner.best;
  array_free(&planner.far);
  array_free(&planner.near);
  return ok;
}

static void mask_slot(const Family *family, uint8_t *mask, size_t slot) {
  if (family->kind->slot_bits == 8)
    mask[slot] = 0xFF;
  else
    bit_set(mask, slot);
}

static void next_choice(uint32_t *chosen, uint32_t size, uint32_t blocks) {
  uint32_t at = size;
  while (at > 0 && chosen[at - 1] == blocks - size + at - 1) at--;
  if (at == 0) return;
  chosen[at - 1]++;
  for (; at < size; at++) chosen[at] = chosen[at - 1] + 1;
}

static bool make_masks(Task *task, Passes *passes, const Family *family, Scheme scheme) {
  passes->count = scheme.passes;
  passes->words = family->signature_size / 8;
  if (!array_resize(task, &passes->masks, passes->count * passes->words) ||
      !array_resize(task, &passes->extents, (size_t)2 * passes->count))
    return false;
  Random random = random_start((uint64_t)family->settings.seed, STREAM_JOIN);
  uint32_t chosen[MOST_KEPT_BLOCKS] = {0, 1, 2, 3, 4, 5};
  for (size_t pass = 0; pass < passes->count; pass++) {
    uint64_t *mask = memset(passes->masks.at + pass * passes->words, 0, family->signature_size);
    for (size_t i = 0; i < scheme.size; i++) {
      size_t slot = passes->stored  ? pass * scheme.size + i
                    : scheme.blocks ? chosen[i]
                                    : (size_t)random_below(&random, family->slots);
      for (; slot < family->slots; slot += scheme.blocks ? scheme.blocks : family->slots)
        mask_slot(family, (uint8_t *)mask, slot);
    }
    if (scheme.blocks) next_choice(chosen, scheme.size, scheme.blocks);
    uint32_t first = 0, end = (uint32_t)passes->words;
    while (first < end && !mask[first]) first++;
    while (first < end && !mask[end - 1]) end--;
    passes->extents.at[2 * pass] = first;
    passes->extents.at[2 * pass + 1] = end;
  }
  return true;
}

bool passes_choose(Task *task, Passes *passes, const Snapshot *snapshot, double reach,
                   double allowed_loss) {
  const Family *family = snapshot->index->family;
  const Banding *banding = &family->model.banding;
  double chance = 0;
  if (family->kind->uneven && !find_outliers(task, passes, snapshot, reach, &chance)) return false;
  if (!family->kind->uneven) chance = family->kind->collision(family, reach, NULL);
  double miss = LAYOUT_SHARE * allowed_loss;
  passes->stored =
      family->kind->slot_bits == 8 && !family->untrained && allowed_loss > 0 &&
      miss_chance(chance, banding->bands, banding->rows) <= BUCKET_SHARE * allowed_loss;
  Scheme scheme = {.size = banding->rows};
  if (passes->stored)
    scheme.passes = (uint32_t)fmin(banding->bands, bands_needed(chance, banding->rows, miss));
  else if (!choose_scheme(task, snapshot, chance, miss, &scheme))
    return false;
  return make_masks(task, passes, family, scheme);
}

void passes_free(Passes *passes) {
  array_free(&passes->masks);
  array_free(&passes->extents);
  array_free(&passes->outliers);
}

bool passes_keys(Task *task, const Passes *passes, const Snapshot *snapshot, uint32_t pass,
                 uint32_t *keys) {
  if (passes->stored) return stored_band_keys(task, snapshot, pass, keys);
  const uint64_t *mask = passes->masks.at + pass * passes->words;
  const uint32_t *extent = passes->extents.at + (size_t)2 * pass;
  for (uint32_t row = 0; row < snapshot->count; row++) {
    index_trim(snapshot->index);
    const uint8_t *signature = snapshot_signature(task, snapshot, row);
    if (!signature || !task_work(task, 8 + passes->words)) return false;
    uint64_t hash = 0;
    for (size_t i = extent[0]; i < extent[1]; i++)
      hash += mix64((load_u64(signature + 8 * i) & mask[i]) + i * GOLDEN_RATIO);
    keys[row] = (uint32_t)(hash >> (64 - KEY_BITS));
  }
  return true;
}

bool passes_first_to_agree(const Passes *passes, uint32_t pass, const uint8_t *a,
                           const uint8_t *b) {
  for (size_t earlier = 0; earlier <= pass; earlier++) {
    const uint64_t *mask = passes->masks.at + earlier * passes->words;
    size_t i = passes->extents.at[2 * earlier], end = passes->extents.at[2 * earlier + 1];
    while (i < end && !((load_u64(a + 8 * i) ^ load_u64(b + 8 * i)) & mask[i])) i++;
    if (i == end) return earlier == pass;
  }
  return false;
}
