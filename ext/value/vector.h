// Vectors, from a BLOB of little-endian float32 or a JSON array of numbers.
#ifndef LSH_VALUE_VECTOR_H
#define LSH_VALUE_VECTOR_H

#include "value/value.h"

// Reads `cells[0]`. `settings->length` is the number of dimensions, or 0 where it is not known.
// Under cosine a zero vector is empty, but keeps its `length`.
bool vector_read(Task *task, const Settings *settings, const Cell *cells, size_t count,
                 Value *value);

#endif
