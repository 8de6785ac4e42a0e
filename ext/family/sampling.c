// The signature is the bit string itself. Probing goes in steps: step s visits, in band s mod b,
// the buckets that differ in s div b bits. A row missed by n steps differs in at least n bits.
#include "family/sampling.h"

#include "base/limits.h"
#include "family/bitbands.h"
#include "kernel/kernel.h"

#include <math.h>

enum { DEFAULT_BAND_BITS = 16, MOST_DEFAULT_BANDS = 32, PROBES_A_ROUND = 64 };

static bool sampling_design(Task *task, const Settings *settings, const Sample *sample,
                            Model *model) {
  (void)sample;
  size_t bits = model->length, bands = (size_t)settings->bands, rows = (size_t)settings->rows;
  if (bits < MIN_TABLE_BITS)
    return task_refuse(task, "a table takes bit strings of %d to %d bits, not of %u",
                       MIN_TABLE_BITS, MAX_BITS, (unsigned)bits);
  if (!bitbands_check_rows(task, settings->rows, bits)) return false;
  size_t hashes = settings->hashes ? (size_t)settings->hashes : min_size(bits, MAX_HASHES);
  if (!rows) {
    size_t parts = bands ? bands : (hashes + DEFAULT_BAND_BITS / 2) / DEFAULT_BAND_BITS;
    rows = min_size(max_size(hashes / max_size(parts, 1), 1), min_size(bits, 24));
  }
  if (!bands)
    bands = min_size(max_size(hashes / rows, 1), settings->hashes ? MAX_BANDS : MOST_DEFAULT_BANDS);
  model->banding = (Banding){(uint32_t)(settings->hashes ? hashes : bands * rows), (uint32_t)bands,
                             (uint32_t)rows};
  return banding_fits(task, &model->banding);
}

static void release_positions(void *positions) { array_free((Numbers *)positions); }

static bool sampling_open(Task *task, Family *family) {
  static const OpaqueType type = {sizeof(Numbers), release_positions};
  family->slots = family->model.length;
  family->signature_size = round_up(family->slots, 64) / 8;
  family->exported_size = divide_up(family->slots, 8);
  Numbers *positions = opaque_create(task, &family->state, &type);
  return positions && bitbands_open(task, family, positions);
}

static uint64_t sampling_band_value(const Family *family, const uint8_t *signature, uint32_t band) {
  return bitbands_value(family, family->state.at, signature, band);
}

static bool sampling_sign(Task *task, const Family *family, const Value *value, Signer *signer,
                          uint8_t *signature) {
  (void)task;
  (void)signer;
  memcpy(signature, value->bytes.at, family->signature_size);
  return true;
}

// A query's state is the number of steps taken.
static bool sampling_aim(Task *task, Query *query) {
  static const OpaqueType type = {sizeof(size_t), NULL};
  size_t *steps = opaque_get(task, &query->state, &type);
  if (steps) *steps = 0;
  return steps != NULL;
}

static size_t sampling_bound(Query *query, const uint8_t *const *rows, size_t count, double cutoff,
                             Bounded *kept) {
  uint32_t differing[BOUND_BATCH];
  kernels()->differing_bits(query->signature, rows, count, query->family->signature_size,
                            differing);
  int64_t radius = (int64_t)floor(fmax(-1, fmin(cutoff, MAX_BITS)));
  size_t found = 0;
  for (size_t i = 0; i < count; i++)
    if (differing[i] <= radius) kept[found++] = (Bounded){differing[i], i};
  return found;
}

// Only bands with no bit in common count towards the bound.
static size_t disjoint_bands(const Family *family) {
  return min_size(family->model.banding.bands, family->slots / family->model.banding.rows);
}

// The chance that a band holds at least `flips` of a row's `radius` differing bits.
static double chance_of_flips(const Family *family, double radius, size_t flips) {
  double bits = family->slots, rows = family->model.banding.rows, fewer = 0;
  for (size_t n = 0; n < flips; n++)
    fewer += exp(log_choose(radius, (double)n) + log_choose(bits - radius, rows - (double)n) -
                 log_choose(bits, rows));
  return fmax(0, 1 - fewer);
}

static bool steps_cover(const Query *query, size_t steps, double radius) {
  const Family *family = query->family;
  size_t bands = disjoint_bands(family), level = steps / bands, ahead = steps % bands;
  if ((double)steps > radius || steps > bands * family->model.banding.rows) return true;
  if (family->slots <= ALWAYS_EXACT_BITS || query->allowed_loss == 0) return false;
  // Disjoint bands compete for the differing bits, so the product overstates the chance.
  double miss = pow(chance_of_flips(family, radius, level + 1), (double)ahead) *
                pow(chance_of_flips(family, radius, level), (double)(bands - ahead));
  return miss <= BANDING_LOSS_SHARE * query->allowed_loss;
}

static double step_size(const Family *family, size_t step) {
  size_t flips = step / disjoint_bands(family);
  double ways = 1;
  for (size_t i = 0; i < flips; i++)
    ways = ways * (double)(family->model.banding.rows - i) / (double)(i + 1);
  return ways;
}

static bool take_step(Task *task, const Query *query, size_t step, Probes *probes) {
  const Family *family = query->family;
  uint32_t band = (uint32_t)(step % disjoint_bands(family));
  size_t flips = step / disjoint_bands(family), count = (size_t)step_size(family, step);
  uint64_t own = sampling_band_value(family, query->signature, band);
  uint64_t mask = flips ? UINT64_MAX >> (64 - flips) : 0;
  if (!array_make_room(task, probes, count)) return false;
  for (size_t i = 0; i < count; i++) {
    probes->at[probes->count++] = (Probe){band, bucket_key(family, own ^ mask)};
    if (i + 1 == count || !mask) break;
    uint64_t carried = mask + (mask & (0 - mask)); // on to the next number with as many bits set
    mask = carried | (mask ^ carried) >> 2 >> __builtin_ctzll(mask);
  }
  return true;
}

static bool sampling_widen(Task *task, Query *query, double distance, Probing *probing,
                           Coverage *coverage) {
  const Family *family = query->family;
  Probes *probes = &probing->next;
  size_t *steps_taken = query->state.at, step = *steps_taken, last = step, most = probing->most;
  double radius = floor(fmin(distance, family->slots)), needed = (double)probing->made;
  while (needed <= (double)most && !steps_cover(query, last, radius) && last - step < MAX_BANDS)
    needed += step_size(family, last++);
  // Even when the distance is out of reach, a few more buckets may bring a nearer row.
  bool hopeless =
      needed > (double)most && (double)probing->made + step_size(family, step) > (double)most / 8;
  *coverage = hopeless ? SCAN_INSTEAD : last == step ? COVERED : PROBE_MORE;
  if (*coverage != PROBE_MORE) return true;
  do {
    if (!take_step(task, query, step++, probes)) return false;
  } while (step < last && (double)probes->count + step_size(family, step) <= PROBES_A_ROUND);
  *steps_taken = step;
  return true;
}

static double sampling_collision(const Family *family, double distance, const uint8_t *signature) {
  (void)signature;
  return 1 - fmin(1, floor(distance) / family->slots);
}

const FamilyKind *family_sampling(void) {
  static const FamilyKind kind = {.slot_bits = 1,
                                  .lossless = true,
                                  .design = sampling_design,
                                  .open = sampling_open,
                                  .sign = sampling_sign,
                                  .band_value = sampling_band_value,
                                  .aim = sampling_aim,
                                  .least_distances = sampling_bound,
                                  .widen = sampling_widen,
                                  .collision = sampling_collision};
  return &kind;
}
