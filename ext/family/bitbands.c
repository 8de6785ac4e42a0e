#include "family/bitbands.h"

#include "base/limits.h"
#include "base/random.h"

#include <math.h>

// Against margins scaled to a mean of 1, a wider spread leaves too many bits in doubt.
#define WIDEST_SPREAD 1.6
#define MULTIPROBE_SHARE 0.6

bool bitbands_check_rows(Task *task, int64_t rows, size_t bits) {
  size_t most = min_size(bits, MAX_BAND_BITS);
  return (size_t)rows <= most ||
         task_refuse(task, "rows is %lld, but a band of these bits takes at most %u: lower it",
                     (long long)rows, (unsigned)most);
}

bool bitbands_sample(Task *task, uint64_t seed, size_t bits, const Banding *banding,
                     Numbers *positions) {
  uint32_t *deck = memory_zeroed(task, bits, sizeof *deck);
  bool ok = deck && array_resize(task, positions, (size_t)banding->bands * banding->rows);
  Random random = random_start(seed, STREAM_SAMPLED_BITS);
  for (size_t i = 0; ok && i < bits; i++) deck[i] = (uint32_t)i;
  for (size_t band = 0, dealt = 0; ok && band < banding->bands; band++) {
    uint32_t *hand = positions->at + band * banding->rows;
    if (dealt + banding->rows > bits) dealt = 0;
    for (size_t i = 0; i < banding->rows && dealt < bits; i++, dealt++) {
      size_t picked = dealt + (size_t)random_below(&random, bits - dealt);
      hand[i] = deck[picked];
      deck[picked] = deck[dealt];
      deck[dealt] = hand[i];
    }
  }
  memory_free(deck);
  return ok;
}

uint64_t bitbands_gather(const uint8_t *bits, const uint32_t *positions, size_t rows) {
  uint64_t value = 0;
  for (size_t i = 0; i < rows; i++) value = 2 * value + bit_at(bits, positions[i]);
  return value;
}

bool bitbands_open(Task *task, const Family *family, Numbers *positions) {
  const Banding *banding = &family->model.banding;
  if (banding->rows > min_size(family->slots, MAX_BAND_BITS))
    return task_corrupt(task, "the stored bands are too long");
  return bitbands_sample(task, (uint64_t)family->settings.seed, family->slots, banding, positions);
}

// Orders each band's bits by margin.
static bool rank_flips(Task *task, MultiProbe *multi, size_t rows) {
  const Floats *margins = &multi->margins;
  if (!array_resize(task, &multi->flips, margins->count)) return false;
  double total = 0;
  for (size_t i = 0; i < margins->count; i++) total += margins->at[i];
  multi->margin_scale = (double)margins->count / total;
  multi->cost_reached = -1;
  if (!(total > 0 && isfinite(total))) multi->margin_scale = 0;
  for (size_t first = 0; multi->margin_scale > 0 && first < margins->count; first += rows) {
    const float *band = margins->at + first;
    for (size_t i = 0; i < rows; i++) {
      uint32_t rank = 0; // by counting, which has no branch to mispredict
      for (size_t j = 0; j < i; j++) rank += band[j] <= band[i];
      for (size_t j = i + 1; j < rows; j++) rank += band[j] < band[i];
      multi->flips.at[first + rank] =
          (Flip){(float)(band[i] * multi->margin_scale), 0, (uint64_t)1 << (rows - 1 - i)};
    }
  }
  return true;
}

// The odds that a standard normal deviate exceeds z, a little overstated by this interpolation.
static float odds_beyond(double z) {
  static const float odds[] = {1.0f,     0.6703f,  0.4462f,  0.2931f,  0.1886f,  0.1182f,
                               0.07159f, 0.04174f, 0.02328f, 0.01238f, 0.00625f, 0.00299f,
                               0.00136f, 0.00058f, 0.00024f, 0.00009f, 0.00004f, 0.00001f};
  if (!(z < 4.25)) return z < 5.5 ? 0.00001f : 0;
  size_t step = (size_t)(z * 4);
  return odds[step] + (odds[step + 1] - odds[step]) * (float)(z * 4 - (double)step);
}

// A walk over the sets of a band's bits whose margins add up to at most `most_cost`.
typedef struct FlipWalk {
  const Family *family;
  const Flip *end;
  float least_cost, most_cost;
  size_t count, most;
  uint32_t band;
  Probe *out; // receives those that cost more than `least_cost`, unless it is NULL
} FlipWalk;

// NOLINTNEXTLINE(misc-no-recursion): at most MAX_BAND_BITS deep
static float walk_flips(FlipWalk *walk, const Flip *next, float cost, uint64_t value) {
  float odds = 0;
  for (; next < walk->end && cost + next->margin <= walk->most_cost; next++) {
    if (++walk->count > walk->most) break;
    float deeper = cost + next->margin;
    if (walk->out && deeper > walk->least_cost)
      *walk->out++ = (Probe){walk->band, bucket_key(walk->family, value ^ next->bit)};
    bool is_leaf = next + 1 == walk->end || deeper + next[1].margin > walk->most_cost;
    odds +=
        next->odds * (1 + (is_leaf ? 0 : walk_flips(walk, next + 1, deeper, value ^ next->bit)));
  }
  return odds;
}

// Returns the chance that a row lies in none of the buckets walked.
static double walk_bands(const Query *query, const MultiProbe *multi, FlipWalk *walk) {
  const Banding *banding = &query->family->model.banding;
  double miss = 1;
  walk->count = 0;
  for (walk->band = 0; walk->band < banding->bands; walk->band++) {
    const Flip *flips = multi->flips.at + (size_t)walk->band * banding->rows;
    double all_odds = 1;
    walk->end = flips + banding->rows;
    for (const Flip *flip = flips; flip < walk->end; flip++) all_odds *= 1 + flip->odds;
    uint64_t own =
        walk->out ? walk->family->kind->band_value(walk->family, query->signature, walk->band) : 0;
    miss *= fmax(0, 1 - (1 + walk_flips(walk, flips, 0, own)) / all_odds);
  }
  return miss;
}

bool bitbands_widen(Task *task, const Query *query, MultiProbe *multi, double spread,
                    Probing *probing, Coverage *coverage) {
  Probes *probes = &probing->next;
  *coverage = query->from_value ? PROBE_MORE : SCAN_INSTEAD;
  if (!query->from_value) return true;
  if (probing->round == 0)
    return rank_flips(task, multi, query->family->model.banding.rows) &&
           probe_own_buckets(task, query, probes);
  double sharpness = 1 / (spread * multi->margin_scale);
  *coverage = SCAN_INSTEAD;
  // A first round of neighbours is worth a try in any case: it may bring nearer rows.
  if (multi->margin_scale == 0 || (probing->round > 1 && sharpness < 1 / WIDEST_SPREAD))
    return true;
  for (size_t i = 0; i < multi->flips.count; i++)
    multi->flips.at[i].odds = odds_beyond(multi->flips.at[i].margin * sharpness);
  float reached = (float)multi->cost_reached;
  FlipWalk walk = {
      .family = query->family, .least_cost = reached, .most_cost = reached, .most = probing->most};
  double allowed = MULTIPROBE_SHARE * query->allowed_loss, miss = walk_bands(query, multi, &walk);
  if (miss <= allowed) {
    *coverage = COVERED;
    return true;
  }
  size_t enough = 4 * max_size(walk.count, 48);
  while (miss > allowed && walk.count < enough && walk.most_cost < 1e6f) {
    walk.most_cost = fmaxf(walk.most_cost, 0) * 1.08f + 0.1f;
    miss = walk_bands(query, multi, &walk);
    if (!task_work(task, 2000 + 8 * walk.count)) return false;
    if (walk.count > walk.most) return true;
  }
  if (walk.most_cost == reached) return true;
  if (!array_make_room(task, probes, walk.count)) return false;
  walk.out = probes->at + probes->count;
  walk_bands(query, multi, &walk);
  probes->count = (size_t)(walk.out - probes->at);
  multi->cost_reached = walk.most_cost;
  *coverage = PROBE_MORE;
  return true;
}

void multiprobe_free(MultiProbe *multi) {
  array_free(&multi->margins);
  array_free(&multi->flips);
}
