#include "family/slots.h"

#include "base/hash.h"
#include "family/probes.h"
#include "kernel/kernel.h"

#include <math.h>

// Two different minima still share their byte once in 256 times.
#define UNEQUAL_BYTES (255.0 / 256)

void slots_open(Family *family) {
  family->exported_size = family->slots = family->model.banding.hashes;
  family->signature_size = round_up(family->slots, 8);
}

uint64_t slots_band(const uint8_t *slots, size_t rows) {
  if (rows > 8) return hash_bytes(slots, rows);
  if (rows >= 4) return load_u32(slots) | (uint64_t)load_u32(slots + rows - 4) << 8 * (rows - 4);
  return slots[0] | (uint64_t)slots[rows / 2] << 8 * (rows / 2) |
         (uint64_t)slots[rows - 1] << 8 * (rows - 1);
}

uint64_t slots_band_value(const Family *family, const uint8_t *signature, uint32_t band) {
  size_t rows = family->model.banding.rows;
  return slots_band(signature + band * rows, rows);
}

// The least plausible distance for each number of unequal slots, or -1 until it is needed.
typedef struct SlotsQuery {
  Doubles distances;
  double miss; // the chance that they allow for
} SlotsQuery;

static void release_slots_query(void *state) { array_free(&((SlotsQuery *)state)->distances); }

bool slots_aim(Task *task, Query *query) {
  static const OpaqueType type = {sizeof(SlotsQuery), release_slots_query};
  SlotsQuery *state = opaque_get(task, &query->state, &type);
  if (!state) return false;
  double miss = query->estimating ? -1 : FILTER_SHARE * query->allowed_loss;
  if (state->distances.count && state->miss == miss) return true;
  if (!array_resize(task, &state->distances, (size_t)query->family->slots + 1)) return false;
  for (size_t i = 0; i < state->distances.count; i++) state->distances.at[i] = -1;
  state->miss = miss;
  return true;
}

size_t slots_bound(Query *query, DistanceAtRate *distance_at, const uint8_t *const *rows,
                   size_t count, double cutoff, Bounded *kept) {
  const Family *family = query->family;
  uint32_t differing[BOUND_BATCH], slots = family->slots;
  kernels()->differing_bytes(query->signature, rows, count, family->signature_size, differing);
  const SlotsQuery *state = query->state.at;
  double *table = state->distances.at;
  size_t found = 0;
  for (size_t i = 0; i < count; i++) {
    uint32_t unequal = differing[i] < slots ? differing[i] : slots;
    if (table[unequal] > cutoff) continue;
    if (table[unequal] < 0)
      table[unequal] = distance_at(family, query->estimating
                                               ? (double)unequal / slots
                                               : least_plausible_rate(slots, unequal, state->miss));
    if (table[unequal] <= cutoff) kept[found++] = (Bounded){table[unequal], i};
  }
  return found;
}

bool slots_widen(Task *task, Query *query, double distance, Probing *probing, Coverage *coverage) {
  const Family *family = query->family;
  if (probing->round == 0) {
    *coverage = PROBE_MORE;
    return probe_own_buckets(task, query, &probing->next);
  }
  double p = family->kind->collision(family, distance, query->signature);
  double miss = miss_chance(p, family->model.banding.bands, family->model.banding.rows);
  *coverage = miss <= BUCKET_SHARE * query->allowed_loss ? COVERED : SCAN_INSTEAD;
  return true;
}

double jaccard_collision(const Family *family, double distance, const uint8_t *signature) {
  (void)family;
  (void)signature;
  return 1 - fmin(distance, 1) * UNEQUAL_BYTES;
}

static double jaccard_distance_at(const Family *family, double rate) {
  (void)family;
  return fmin(1, rate / UNEQUAL_BYTES);
}

size_t jaccard_bound(Query *query, const uint8_t *const *rows, size_t count, double cutoff,
                     Bounded *kept) {
  return slots_bound(query, jaccard_distance_at, rows, count, cutoff, kept);
}

bool jaccard_design(Task *task, const Settings *settings, const Sample *sample, Model *model) {
  (void)sample;
  double p = jaccard_collision(NULL, settings_reach(settings), NULL);
  return banding_choose(task, settings, p, JACCARD_HASHES, &model->banding);
}
