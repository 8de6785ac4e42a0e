// Bit strings, from a BLOB, an INTEGER, or text of hex or binary digits.
#ifndef LSH_VALUE_BITS_H
#define LSH_VALUE_BITS_H

#include "value/value.h"

// The length that several cells, which are to be compared, imply between them; 0 if none does.
size_t bits_common_length(const Cell *cells, size_t count);
// Reads `cells[0]`. `settings->length` is the length in bits, or 0 where it is not known.
bool bits_read(Task *task, const Settings *settings, const Cell *cells, size_t count, Value *value);

#endif
