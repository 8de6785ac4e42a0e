// The principal axes of a sample, by orthogonal iteration.
#ifndef LSH_FAMILY_AXES_H
#define LSH_FAMILY_AXES_H

#include "family/family.h"

// Writes `count` unit axes of `point_stride(dims)` floats, widest first; an axis that the sample
// does not span is zero. `centre` is the sample's mean.
bool principal_axes(Task *task, const Sample *sample, const float *centre, size_t dims,
                    uint64_t seed, size_t count, float *axes);

#endif
