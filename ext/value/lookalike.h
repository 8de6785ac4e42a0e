// Tells from a BLOB's look that it does not hold the type of number that it would be read as.
// A guess never decides how a vector is read: it only turns a silent misreading into a message.
#ifndef LSH_VALUE_LOOKALIKE_H
#define LSH_VALUE_LOOKALIKE_H

#include "value/value.h"

// What a BLOB seems to hold: DTYPE_FLOAT32 if nothing speaks against it. INT8 stands for UINT8 too.
int64_t likely_dtype(Span data);
// As round float64s have.
bool has_zero_low_words(Span data);
// Whether the BLOB surely holds float32, though its length would suit a narrower `dtype`.
bool is_surely_float32(Span data, int64_t dtype);

#endif
