// Reads the one-dimensional arrays that numpy.save writes.
#ifndef LSH_VALUE_NPY_H
#define LSH_VALUE_NPY_H

#include "value/value.h"

static inline bool is_npy(Span data) {
  return data.size >= 10 && memcmp(data.bytes, "\x93NUMPY", 6) == 0;
}

// The numbers may be NaN or infinite.
bool npy_read(Task *task, Span data, Floats *numbers);

#endif
