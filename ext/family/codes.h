// A row's code describes its residual, the step from its centre to it, in three bits a dimension.
// As in RaBitQ, that gives an estimate of its distance from a query with no bias and a known
// normal error: a coarse one from the signs alone, and a fine one from all three bits.
#ifndef LSH_FAMILY_CODES_H
#define LSH_FAMILY_CODES_H

#include "family/nearest.h"

// Where a code has each of its fields. Three planes of bits follow them, the signs first.
enum {
  CODE_CELL = 0,   // u16
  CODE_ERROR = 2,  // u16: the tangent of the angle between the residual and its levels
  CODE_RADIUS = 4, // f32: the residual's length
  CODE_FACTOR = 8, // f32: its square, over the sum of the components' magnitudes
  CODE_SCALE = 12, // f32: its length, over its dot product with the levels
  CODE_PLANES = 16,
};

static inline size_t code_size(size_t dims) { return CODE_PLANES + 3 * dims / 8; }
static inline size_t code_cell(const uint8_t *code) { return load_u16(code + CODE_CELL); }

// `code` starts zeroed. `spare` has room for twice the dimensions.
void code_write(Points centres, size_t cell, const float *point, float *spare, uint8_t *code);
// These give back the point, roughly: `count` of its components from `first`, both multiples of 8,
// and the signs of those, top bit first.
void code_read(Points centres, const uint8_t *code, size_t first, size_t count, float *components);
void code_signs(Points centres, const uint8_t *code, size_t count, uint8_t *bits);

// A query, seen from one centre at a time.
typedef struct Residual {
  // The caller sets these:
  const float *point;
  double coarse_deviations, fine_deviations; // 0 for the best guess
  // `residual_focus` sets these:
  const float *centre;
  size_t dims;
  double length;
  float largest;
  bool has_weights, has_tables;
  int32_t weight_total, table_total;
  ARRAY(int8_t) weights, coarse_weights;
  Bytes tables; // from its first whole cache line
} Residual;

// The least distance that is plausible, and one that the true distance is likely to be within.
typedef struct Estimate {
  double least, likely;
} Estimate;

// After this, nothing here can fail.
bool residual_reserve(Task *task, Residual *residual, size_t dims);
void residual_focus(Residual *residual, const float *centre);
// Fills in `tables`, and gives the test for rows of this centre within a finite distance.
CodeTest residual_coarse_test(Residual *residual, double reach);
// False if the row, which is of this centre, is not plausibly within `reach`.
bool residual_estimate(Residual *residual, const uint8_t *code, double reach, Estimate *estimate);
void residual_free(Residual *residual);

#endif
