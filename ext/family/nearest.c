#include "family/nearest.h"

#include <math.h>

enum { SET_LEVELS = 127, RANGING_LEVELS = 63, ROWS_A_STEP = 4 };

// Four standard deviations of a rounding error, which is 1 / sqrt(12) of a step.
#define ROUNDING_MARGIN 1.155

bool point_set_open(Task *task, PointSet *set, Points points) {
  size_t dims = points.dims;
  set->points = points;
  if (!bytes_zero(task, &set->levels, round_up(points.count, ROWS_A_STEP) * dims + ARRAY_SLACK) ||
      !array_resize(task, &set->steps, points.count) ||
      !array_resize(task, &set->lengths, points.count) || !array_resize(task, &set->origin, dims))
    return false;
  const float *origin = memset(set->origin.at, 0, dims * sizeof(float));
  for (size_t i = 0; i < points.count; i++) {
    const float *point = point_at(points, i);
    uint8_t *levels = (uint8_t *)line_aligned(set->levels.at) + i * dims;
    float step = rounding_step(kernels()->largest_gap(point, origin, dims), SET_LEVELS);
    kernels()->round_gaps(point, origin, dims, 1 / step, (int8_t *)levels);
    for (size_t j = 0; j < dims; j++) levels[j] ^= 128;
    set->steps.at[i] = step;
    set->lengths.at[i] = sqrt(square_to(points, i, origin));
    if (!task_work(task, dims)) return false;
  }
  return true;
}

void point_set_free(PointSet *set) {
  array_free(&set->levels);
  array_free(&set->steps);
  array_free(&set->lengths);
  array_free(&set->origin);
}

bool point_set_range(Task *task, const PointSet *set, const float *point, Ranging *ranging) {
  size_t dims = set->points.dims, count = set->points.count, padded = round_up(count, ROWS_A_STEP);
  if (!array_resize(task, &ranging->least, count) || !array_resize(task, &ranging->weights, dims) ||
      !array_resize(task, &ranging->dots, padded))
    return false;
  int8_t *weights = line_aligned(ranging->weights.at);
  float step = rounding_step(kernels()->largest_gap(point, set->origin.at, dims), RANGING_LEVELS);
  int32_t offset = 128 * kernels()->round_gaps(point, set->origin.at, dims, 1 / step, weights);
  kernels()->byte_dots(line_aligned(set->levels.at), padded, weights, dims, ranging->dots.at);
  double square = kernels()->dot(point, point, dims), twice_step = 2.0 * step;
  double own_margin = ROUNDING_MARGIN * twice_step,
         their_margin = 2 * ROUNDING_MARGIN * sqrt(square);
  const double *restrict steps = set->steps.at, *restrict lengths = set->lengths.at;
  const int32_t *restrict dots = ranging->dots.at;
  double *restrict least = ranging->least.at;
  for (size_t i = 0; i < count; i++)
    least[i] = square + lengths[i] * (lengths[i] - own_margin) -
               steps[i] * (twice_step * (dots[i] - offset) + their_margin);
  return task_work(task, dims / 2 + count * (1 + dims / 64));
}

bool point_set_nearest(Task *task, const PointSet *set, const float *point, Ranging *ranging) {
  if (!point_set_range(task, set, point, ranging)) return false;
  const double *least = ranging->least.at;
  size_t likeliest = 0, measured = 1, count = set->points.count;
  double lowest = least[0];
  for (size_t i = 1; i < count; i++) {
    if (__builtin_expect(least[i] >= lowest, true)) continue;
    lowest = least[i];
    likeliest = i;
  }
  ranging->nearest = likeliest;
  double best = square_to(set->points, likeliest, point);
  for (size_t i = 0; i < count; i++) {
    if (least[i] >= best || i == likeliest) continue;
    double square = square_to(set->points, i, point);
    measured++;
    if (square >= best) continue;
    best = square;
    ranging->nearest = i;
  }
  ranging->square = best;
  return task_work(task, count + measured * set->points.dims / 8);
}

void ranging_free(Ranging *ranging) {
  array_free(&ranging->least);
  array_free(&ranging->weights);
  array_free(&ranging->dots);
}
