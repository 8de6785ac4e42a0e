// XXH3, compiled once.
#ifndef LSH_BASE_HASH_H
#define LSH_BASE_HASH_H

#include "base/bytes.h"

uint64_t hash_bytes(const void *bytes, size_t size);
uint64_t hash_seeded(const void *bytes, size_t size, uint64_t seed);

#endif
