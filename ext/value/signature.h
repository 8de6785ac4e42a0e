// The header that makes a MinHash signature recognisable and says how it was made.
#ifndef LSH_VALUE_SIGNATURE_H
#define LSH_VALUE_SIGNATURE_H

#include "value/value.h"

enum { SIGNATURE_HEADER_SIZE = 20 };

bool cell_is_signature(const Cell *cell);
// Checks a signature's header and sets the settings that it records.
bool signature_read_header(Task *task, Span signature, Settings *settings, bool *empty);
// A signature does not tell `text` and `json` from `auto`, whose sets are of the same kinds.
int64_t recorded_input(const Settings *settings);
// Makes a whole signature. `slots` is NULL for an empty set.
bool signature_write(Task *task, const Settings *settings, const uint8_t *slots, Bytes *signature);
// What an exact table shows as a row's signature. It is taken for one, and so never for a value.
bool fingerprint_write(Task *task, const uint8_t *digest, Bytes *fingerprint);
// Refuses, by name, the first of the `options` in which two settings differ.
bool signatures_comparable(Task *task, const Settings *a, const Settings *b, unsigned options);

#endif
