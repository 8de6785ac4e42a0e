#include "family/axes.h"

#include "base/random.h"
#include "family/points.h"

#include <math.h>

enum { AXIS_ITERATIONS = 16 };

// Makes axis `index` a unit vector at right angles to those before it.
static void orthonormalise(float *axes, size_t index, size_t stride) {
  float *axis = axes + index * stride;
  double before = kernels()->dot(axis, axis, stride);
  for (size_t pass = 0; pass < 2; pass++) { // the second removes the first's rounding errors
    for (const float *other = axes; other < axis; other += stride) {
      float along = (float)kernels()->dot(axis, other, stride);
      for (size_t i = 0; i < stride; i++) axis[i] -= along * other[i];
    }
  }
  double after = kernels()->dot(axis, axis, stride);
  double scale = after > before * 1e-10 ? 1 / sqrt(after) : 0;
  for (size_t i = 0; i < stride; i++) axis[i] = (float)(axis[i] * scale);
}

// The centred sample, scaled to magnitudes of at most 1, by rows and by columns.
static bool centre_sample(Task *task, const Sample *sample, const float *centre, size_t dims,
                          float *by_rows, float *by_columns) {
  size_t stride = point_stride(dims), height = point_stride(sample->count);
  double largest = 0;
  for (size_t pass = 0; pass < 2; pass++) {
    for (size_t row = 0; row < sample->count; row++) {
      for (size_t i = 0; i < dims; i++) {
        double offset = (double)sample->points.at[row * stride + i] - centre[i];
        if (fabs(offset) > largest) largest = fabs(offset);
        if (pass == 1 && largest > 0)
          by_rows[row * stride + i] = by_columns[i * height + row] = (float)(offset / largest);
      }
      if (!task_work(task, 4 * dims)) return false;
    }
  }
  return true;
}

bool principal_axes(Task *task, const Sample *sample, const float *centre, size_t dims,
                    uint64_t seed, size_t count, float *axes) {
  size_t stride = point_stride(dims), height = point_stride(sample->count);
  float *by_rows = memory_zeroed(task, height * stride, sizeof(float));
  float *by_columns = memory_zeroed(task, height * stride, sizeof(float));
  float *scores = memory_zeroed(task, height, sizeof(float));
  bool ok = by_rows && by_columns && scores &&
            centre_sample(task, sample, centre, dims, by_rows, by_columns);
  Random random = random_start(seed, STREAM_TRAINING);
  for (size_t i = 0; i < count * stride; i++) axes[i] = (float)(random_unit(&random) - 0.5);
  for (size_t step = 0; ok && step < AXIS_ITERATIONS * count; step++) {
    float *axis = axes + step % count * stride;
    ok = matrix_project(task, by_rows, height, axis, stride, scores) &&
         matrix_project(task, by_columns, stride, scores, height, axis);
    if (ok) orthonormalise(axes, step % count, stride);
  }
  memory_free(by_rows);
  memory_free(by_columns);
  memory_free(scores);
  return ok;
}
