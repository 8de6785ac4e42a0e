// XXH3, compiled once.
#ifndef LSH_BASE_HASH_H
#define LSH_BASE_HASH_H

#include "base/bytes.h"

uint64_t hash_bytes(const void *bytes, size_t size);
uint64_t hash_seeded(const void *bytes, size_t size, uint64_t seed);

// Where a string lies in a text.
typedef struct Extent {
  uint32_t start, size;
} Extent;

// As hash_bytes for each of up to 64, with the bits of `mark` set, but faster where strings vary in
// size. Leaves out those under 8 bytes, and returns a bit for each of them.
uint64_t hash_long_extents(const uint8_t *text, const Extent *extents, size_t count, uint64_t mark,
                           uint64_t *hashes);

#endif
