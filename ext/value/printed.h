// Reads an array of numbers from text: JSON, or what Python, numpy, PyTorch or Postgres print.
#ifndef LSH_VALUE_PRINTED_H
#define LSH_VALUE_PRINTED_H

#include "value/list.h"

#define VECTOR_FORMS "a BLOB of float32 or a JSON array of numbers, such as [0.5, 1]"

// Blank text has no numbers. With `booleans`, true is 1 and false is 0. Numbers may be infinite.
bool printed_read(Task *task, Span text, bool booleans, Floats *numbers);

#endif
