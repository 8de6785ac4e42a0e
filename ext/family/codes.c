#include "family/codes.h"

#include "family/points.h"

#include <math.h>

enum { ERROR_UNIT = 16384, FINE_LEVELS = 127, COARSE_LEVELS = 15 };

// The step of the best eight even levels for a normal variable, in standard deviations, and the
// length that such levels have for each dimension when counted as odd numbers.
#define LEVEL_STEP 0.586
#define LEVEL_LENGTH 3.35
// What the coarse test gives up to the rounding of floats.
#define COARSE_KEEP 0.99999
// A rounding error's standard deviation, in steps.
#define ROUNDING_ERROR 0.2887
// Rounding is the only error for a row equal to the query, which no `recall` may miss.
#define SURE_DEVIATIONS 6.5

// Sets each level to an odd number from -7 to 7, and each place to (level + 7) / 2.
static void choose_levels(const float *restrict residual, float step, size_t count,
                          float *restrict levels, uint8_t *restrict places) {
  for (size_t i = 0; i < count; i++) {
    float x = residual[i];
    int32_t place = (x > -3 * step) + (x > -2 * step) + (x > -step) + (x > 0) + (x > step) +
                    (x > 2 * step) + (x > 3 * step);
    levels[i] = (float)(2 * place - 7);
    places[i] = (uint8_t)place;
  }
}

void code_write(Points centres, size_t cell, const float *point, float *spare, uint8_t *code) {
  size_t dims = centres.dims, plane = dims / 8;
  const float *centre = point_at(centres, cell);
  float *residual = spare, *levels = spare + dims;
  for (size_t i = 0; i < dims; i++) residual[i] = point[i] - centre[i];
  double radius = sqrt(kernels()->dot(residual, residual, dims));
  float step = (float)(LEVEL_STEP * radius / sqrt((double)dims));
  for (size_t first = 0; first < dims; first += 64) {
    uint8_t places[64], *bits = code + CODE_PLANES + first / 8;
    choose_levels(residual + first, step, 64, levels + first, places);
    for (size_t i = 0; i < 8; i++)
      for (size_t bit = 0; bit < 3; bit++)
        bits[bit * plane + i] = (uint8_t)top_bits(load_u64(places + 8 * i) << (5 + bit));
  }
  double error = 0, agreement = kernels()->dot(residual, levels, dims);
  if (agreement > 0) {
    double scale = radius / agreement;
    error = sqrt(fmax(0, kernels()->dot(levels, levels, dims) * scale * scale - 1));
    store_float(code + CODE_RADIUS, (float)radius);
    store_float(code + CODE_FACTOR, (float)(radius * radius / kernels()->l1(point, centre, dims)));
    store_float(code + CODE_SCALE, (float)scale);
  }
  store_u32(code + CODE_CELL, (uint32_t)cell | (uint32_t)fmin(ceil(error * ERROR_UNIT), UINT16_MAX)
                                                   << 16);
}

// A byte for each bit, lowest first.
static uint64_t spread_bits(uint8_t bits) {
  return ((bits * EACH_BYTE & 0x8040201008040201u) + 0x7F * EACH_BYTE) >> 7 & EACH_BYTE;
}

void code_read(Points centres, const uint8_t *code, size_t first, size_t count, float *components) {
  size_t plane = centres.dims / 8;
  const float *centre = point_at(centres, code_cell(code)) + first;
  const uint8_t *bits = code + CODE_PLANES + first / 8;
  float step = load_float(code + CODE_RADIUS) / (float)(LEVEL_LENGTH * sqrt((double)centres.dims));
  for (size_t i = 0; i < count / 8; i++) {
    uint8_t places[8];
    store_u64(places, 4 * spread_bits(bits[i]) + 2 * spread_bits(bits[plane + i]) +
                          spread_bits(bits[2 * plane + i]));
    for (size_t j = 0; j < 8; j++)
      components[8 * i + j] = centre[8 * i + j] + step * (float)(2 * places[j] - 7);
  }
}

void code_signs(Points centres, const uint8_t *code, size_t count, uint8_t *bits) {
  float components[64];
  for (size_t first = 0; first < count; first += 64) {
    code_read(centres, code, first, 64, components);
    for (size_t i = 0; i < 8; i++) bits[first / 8 + i] = sign_bits(components + 8 * i);
  }
}

bool residual_reserve(Task *task, Residual *residual, size_t dims) {
  residual->dims = dims;
  residual->centre = NULL;
  return array_resize(task, &residual->weights, dims) &&
         array_resize(task, &residual->coarse_weights, dims) &&
         array_resize(task, &residual->tables, 4 * dims);
}

void residual_focus(Residual *residual, const float *centre) {
  if (residual->centre == centre) return;
  residual->centre = centre;
  residual->length = sqrt(kernels()->squared_l2(residual->point, centre, residual->dims));
  residual->largest = kernels()->largest_gap(residual->point, centre, residual->dims);
  residual->has_weights = residual->has_tables = false;
}

// Lengths are scaled to at most 1, so that floats hold their fourth powers.
CodeTest residual_coarse_test(Residual *residual, double reach) {
  float step = rounding_step(residual->largest, COARSE_LEVELS);
  if (!residual->has_tables) {
    residual->table_total = kernels()->round_gaps(residual->point, residual->centre, residual->dims,
                                                  1 / step, residual->coarse_weights.at);
    kernels()->tabulate_nibbles(residual->coarse_weights.at, residual->dims,
                                line_aligned(residual->tables.at));
    residual->has_tables = true;
  }
  double dims = (double)residual->dims, deviations = 2 * residual->coarse_deviations;
  double scale = (float)(1 / (residual->length + reach + 1e-30));
  double length = residual->length * scale, within = reach * scale;
  // The error comes from the part of the query that is across the row's residual.
  double across = deviations * (length < within ? length : within);
  double variance = across * across / (dims - 1),
         rounding =
             2 * fmax(residual->coarse_deviations, SURE_DEVIATIONS) * ROUNDING_ERROR * step * scale;
  return (CodeTest){.scale = (float)scale,
                    .base = (float)(COARSE_KEEP * length * length - within * within),
                    .keep = (float)COARSE_KEEP,
                    .step = (float)(2 * scale * step),
                    .factor_variance = (float)(dims * (variance + rounding * rounding)),
                    .radius_variance = (float)variance,
                    .bias = (uint32_t)(residual->dims / 2 * TABLE_BIAS) +
                            (uint32_t)residual->table_total};
}

// The error of an estimated cosine has the variance `width` x the true sine's square. This is the
// end of its interval on the side of `sign`.
static double cosine_bound(double estimate, double width, double sign) {
  if (!(fabs(estimate) < 1)) return estimate < 0 ? -1 : 1;
  return (estimate + sign * sqrt(width * (1 + width - estimate * estimate))) / (1 + width);
}

static double third_side(double a, double b, double cosine) {
  return sqrt((a - b) * (a - b) + 2 * a * b * (cosine < 1 ? 1 - cosine : 0));
}

bool residual_estimate(Residual *residual, const uint8_t *code, double reach, Estimate *estimate) {
  size_t plane = residual->dims / 8;
  float step = rounding_step(residual->largest, FINE_LEVELS);
  if (!residual->has_weights)
    residual->weight_total = kernels()->round_gaps(residual->point, residual->centre,
                                                   residual->dims, 1 / step, residual->weights.at);
  residual->has_weights = true;
  int32_t places = 0;
  for (size_t bit = 0; bit < 3; bit++)
    places = 2 * places +
             kernels()->masked_sum(code + CODE_PLANES + bit * plane, residual->weights.at, plane);
  double length = residual->length, radius = fabsf(load_float(code + CODE_RADIUS));
  double unit = length > 0 ? step / length : 0, deviations = residual->fine_deviations;
  double error = (double)load_u16(code + CODE_ERROR) / ERROR_UNIT;
  double cosine = (2 * places - 7 * residual->weight_total) * unit * load_float(code + CODE_SCALE);
  double rounding = ROUNDING_ERROR * unit * (1 + error),
         width = error * error / (double)(residual->dims - 1);
  estimate->least =
      third_side(radius, length,
                 cosine_bound(cosine + deviations * rounding, deviations * deviations * width, 1));
  if (!(estimate->least <= reach)) return false;
  estimate->likely = deviations > 0
                         ? third_side(radius, length, cosine_bound(cosine - rounding, width, -1))
                         : estimate->least;
  return true;
}

void residual_free(Residual *residual) {
  array_free(&residual->weights);
  array_free(&residual->coarse_weights);
  array_free(&residual->tables);
}
