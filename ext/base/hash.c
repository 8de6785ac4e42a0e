#include "base/hash.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

uint64_t hash_bytes(const void *bytes, size_t size) { return XXH3_64bits(bytes, size); }

uint64_t hash_seeded(const void *bytes, size_t size, uint64_t seed) {
  return XXH3_64bits_withSeed(bytes, size, seed);
}

// XXH3 branches on the size, which the CPU cannot predict. Here the compiler knows the branch.
__attribute__((always_inline)) static inline void
hash_size_class(const uint8_t *text, const Extent *extents, uint64_t chosen, size_t least,
                size_t most, uint64_t mark, uint64_t *hashes) {
  for (; chosen; chosen &= chosen - 1) {
    size_t i = (size_t)__builtin_ctzll(chosen), size = extents[i].size;
    if (size < least || size > most) __builtin_unreachable();
    hashes[i] = XXH3_64bits(text + extents[i].start, size) | mark;
  }
}

// A bit for each of 64 sizes that is above `bound`. Sizes and bound are below 128.
static inline uint64_t sizes_above(const uint8_t *sizes, uint8_t bound) {
  uint64_t bits = 0;
  for (size_t i = 0; i < 64; i += 8)
    bits |= top_bits(load_u64(sizes + i) + EACH_BYTE * (127u - bound)) << i;
  return bits;
}

__attribute__((flatten)) uint64_t hash_long_extents(const uint8_t *text, const Extent *extents,
                                                    size_t count, uint64_t mark, uint64_t *hashes) {
  uint8_t sizes[64] = {0};
  for (size_t i = 0; i < count; i++)
    sizes[i] = (uint8_t)((int32_t)extents[i].size < 127 ? extents[i].size : 127);
  uint64_t above_7 = sizes_above(sizes, 7), above_8 = sizes_above(sizes, 8);
  uint64_t above_16 = sizes_above(sizes, 16), above_32 = sizes_above(sizes, 32);
  hash_size_class(text, extents, above_7 ^ above_8, 8, 8, mark, hashes);
  hash_size_class(text, extents, above_8 ^ above_16, 9, 16, mark, hashes);
  hash_size_class(text, extents, above_16 ^ above_32, 17, 32, mark, hashes);
  hash_size_class(text, extents, above_32, 33, UINT32_MAX, mark, hashes);
  return ~above_7 & (count < 64 ? ((uint64_t)1 << count) - 1 : UINT64_MAX);
}
