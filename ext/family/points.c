#include "family/points.h"

#include "base/limits.h"

#include <math.h>

enum { NEIGHBOUR_PROBES = 128, ROWS_A_POLL = 64, TRIMMING_ROUNDS = 4, WILD_DOUBLINGS = 8 };

double spatial_distance(const Settings *settings, double distance) {
  return settings->metric == METRIC_COSINE ? sqrt(2 * fmax(0, distance)) : fmax(0, distance);
}

double metric_distance(const Settings *settings, double spatial) {
  return settings->metric == METRIC_COSINE ? fmin(2, spatial * spatial / 2) : spatial;
}

double point_scale(const Settings *settings, const Value *value) {
  return settings->metric == METRIC_COSINE ? 1 / sqrt(value->total) : 1;
}

void vector_as_point(const Settings *settings, const Value *value, float *point) {
  double scale = point_scale(settings, value);
  for (size_t i = 0; i < point_stride(value->length); i++)
    point[i] = i < value->length ? (float)(value->vector.at[i] * scale) : 0;
}

static void release_point_signer(void *state) {
  PointSigner *signer = state;
  array_free(&signer->point);
  array_free(&signer->spare);
  array_free(&signer->projected);
  array_free(&signer->margins);
}

double direction_from_centre(const Model *model, const float *restrict vector, double scale,
                             size_t padded_dims, float *restrict out) {
  size_t dims = model->length;
  const float *restrict centre = model->learned.at;
  // Halved, so that the difference of two floats cannot overflow.
  double half = scale / 2;
  if (model->learned.count)
    for (size_t i = 0; i < dims; i++) out[i] = (float)(vector[i] * half - centre[i] * 0.5);
  else
    for (size_t i = 0; i < dims; i++) out[i] = (float)(vector[i] * half);
  memset(out + dims, 0, (padded_dims - dims) * sizeof *out);
  double length = sqrt(kernels()->dot(out, out, dims)), shrink = length > 0 ? 1 / length : 0;
  for (size_t i = 0; i < dims; i++) out[i] = (float)(out[i] * shrink);
  return 2 * length;
}

PointSigner *point_from_centre(Task *task, const Family *family, const Value *value,
                               size_t padded_dims, Signer *signer) {
  static const OpaqueType type = {sizeof(PointSigner), release_point_signer};
  PointSigner *state = opaque_get(task, &signer->state, &type);
  if (!state || !array_resize(task, &state->point, padded_dims)) return NULL;
  state->radius =
      direction_from_centre(&family->model, value->vector.at, point_scale(&family->settings, value),
                            padded_dims, state->point.at);
  return task_work(task, value->length) ? state : NULL;
}

// The mean of the points whose gap is at most `widest`.
static bool average_points(Task *task, const Sample *sample, const uint64_t *gaps, uint64_t widest,
                           Model *model) {
  size_t dims = model->length, taken = 0;
  double *sums = memory_zeroed(task, dims, sizeof *sums);
  bool ok = sums != NULL;
  for (size_t row = 0; ok && row < sample->count; row++) {
    if (gaps[row] > widest) continue;
    const float *point = sample->points.at + row * point_stride(dims);
    for (size_t i = 0; i < dims; i++) sums[i] += point[i];
    taken++;
    ok = task_work(task, dims / 2);
  }
  for (size_t i = 0; ok && i < dims; i++) model->learned.at[i] = (float)(sums[i] / (double)taken);
  memory_free(sums);
  return ok;
}

// One wild row would drag the mean so far off that all others lie in one direction from it, so
// points far beyond the median distance are left out. Doubles of one sign sort as their bits do.
bool learn_centre(Task *task, const Sample *sample, Model *model) {
  size_t dims = model->length, count = sample->count;
  if (!count) return true;
  uint64_t *gaps = memory_zeroed(task, 2 * count, sizeof *gaps), widest = 0;
  bool ok = gaps && array_resize(task, &model->learned, dims) &&
            average_points(task, sample, gaps, widest, model);
  for (size_t round = 0; ok && round < TRIMMING_ROUNDS; round++) {
    for (size_t row = 0; ok && row < count; row++) {
      const float *point = sample->points.at + row * point_stride(dims);
      double gap = kernels()->squared_l2(point, model->learned.at, dims);
      gaps[count + row] = gaps[row] = load_u64(&gap);
      ok = task_work(task, 10 + dims / 4);
    }
    ok = ok && sort_words(task, gaps + count, count);
    widest = gaps[count + count / 2] + WILD_DOUBLINGS * ((uint64_t)1 << 52);
    if (gaps[2 * count - 1] <= widest) break;
    ok = ok && average_points(task, sample, gaps, widest, model);
  }
  memory_free(gaps);
  return ok;
}

bool sample_neighbours(Task *task, const Sample *sample, size_t dims, bool manhattan,
                       KeyedList *pairs) {
  size_t stride = point_stride(dims), step = max_size(sample->count / NEIGHBOUR_PROBES, 1);
  SumOverVectors *measure = manhattan ? kernels()->l1 : kernels()->squared_l2;
  for (size_t a = 0; a < sample->count; a += step) {
    double least = INFINITY;
    size_t nearest = 0;
    for (size_t b = 0; b < sample->count; b++) {
      double gap = measure(sample->points.at + a * stride, sample->points.at + b * stride, dims);
      if (!task_work(task, 10 + dims / 4)) return false;
      if (gap == 0 || gap >= least) continue;
      least = gap;
      nearest = b;
    }
    if (!manhattan) least = sqrt(least);
    if (isfinite(least) &&
        !array_push(task, pairs, (Keyed){load_u64(&least), (uint64_t)a << 32 | nearest}))
      return false;
  }
  return sort_keyed(task, pairs->at, pairs->count);
}

bool matrix_within_limit(Task *task, size_t rows, size_t dims) {
  return rows * dims <= MAX_MATRIX_CELLS ||
         task_fail(task, FAULT_TOO_BIG,
                   "hashes x dims is above the limit of %d for a dense "
                   "matrix: use fewer hashes",
                   MAX_MATRIX_CELLS);
}

bool matrix_project(Task *task, const float *matrix, size_t rows, const float *vector,
                    size_t stride, float *out) {
  for (size_t first = 0; first < rows; first += ROWS_A_POLL) {
    size_t count = min_size(rows - first, ROWS_A_POLL);
    kernels()->project(matrix + first * stride, count, vector, stride, out + first);
    if (!task_work(task, count * (4 + stride / 8))) return false;
  }
  return true;
}

bool option_absent(Task *task, const Settings *settings, Option option, const Model *model) {
  return !settings_has(settings, option) ||
         task_refuse(task,
                     "option %s does not apply to hash=%s: width goes with projection, and "
                     "planes with hyperplane%s",
                     option_name(option), option_word(OPTION_HASH, model->hash),
                     model->hash == HASH_CELLS ? ", which also takes hashes, bands and rows" : "");
}
