// Finds the nearest of a set of rotated points. A copy of a byte a dimension rules most of them
// out.
#ifndef LSH_FAMILY_NEAREST_H
#define LSH_FAMILY_NEAREST_H

#include "base/memory.h"
#include "kernel/kernel.h"

// Points that follow each other. `dims` is a multiple of 64.
typedef struct Points {
  float *at;
  size_t count, dims;
} Points;

static inline float *point_at(Points points, size_t i) { return points.at + i * points.dims; }

static inline Points points_part(Points points, size_t first, size_t count) {
  return (Points){point_at(points, first), count, points.dims};
}

static inline double square_to(Points points, size_t i, const float *other) {
  return kernels()->squared_l2(point_at(points, i), other, points.dims);
}

// The step that takes this many to reach `largest`. It is never too small to divide by.
static inline float rounding_step(float largest, int levels) {
  return (largest > 1e-30f ? largest : 1e-30f) / (float)levels;
}

typedef struct PointSet {
  Points points; // the caller's
  Bytes levels;  // from its first whole cache line
  Doubles steps, lengths;
  Floats origin;
} PointSet;

// One thread's memory for measuring from a point to a set.
typedef struct Ranging {
  Doubles least; // for each point of the set, the least plausible square of its distance
  size_t nearest;
  double square; // of the distance to that one
  ARRAY(int8_t) weights;
  ARRAY(int32_t) dots;
} Ranging;

// `set` is zeroed, or was opened before.
bool point_set_open(Task *task, PointSet *set, Points points);
void point_set_free(PointSet *set);
// Fills in `least` alone.
bool point_set_range(Task *task, const PointSet *set, const float *point, Ranging *ranging);
// The set must not be empty.
bool point_set_nearest(Task *task, const PointSet *set, const float *point, Ranging *ranging);
void ranging_free(Ranging *ranging);

#endif
