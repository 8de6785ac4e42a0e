// The kernels of quantised vectors, lane by lane as in lanes.h.
#ifndef LSH_KERNEL_CODE_LANES_H
#define LSH_KERNEL_CODE_LANES_H

#include "kernel/lanes.h"

// Floats of one sign are in the order of their bits, and integers vectorise in any order.
LANES_INLINE float lanes_largest_gap(const float *a, const float *b, size_t dims) {
  int32_t largest = 0;
  for (size_t i = 0; i < dims / 64 * 64; i++) {
    float gap = a[i] - b[i];
    int32_t magnitude = (int32_t)(load_u32(&gap) & INT32_MAX);
    largest = magnitude > largest ? magnitude : largest;
  }
  return load_float(&largest);
}

LANES_INLINE int32_t lanes_round_gaps(const float *restrict a, const float *restrict b, size_t dims,
                                      float scale, int8_t *restrict rounded) {
  int32_t total = 0;
  for (size_t i = 0; i < dims / 64 * 64; i++) {
    int32_t level = (int32_t)((a[i] - b[i]) * scale + 128.5f) - 128;
    rounded[i] = (int8_t)level;
    total += level;
  }
  return total;
}

// No byte carries in the end, so a word holds four entries.
LANES_INLINE void lanes_tabulate_nibbles(const int8_t *restrict weights, size_t dims,
                                         uint8_t *restrict tables) {
  const uint32_t each_byte = 0x01010101;
  for (size_t i = 0; i < dims / 64 * 16; i++) {
    uint32_t four = load_u32(weights + 4 * i) ^ 0x80808080u, entries = TABLE_BIAS * each_byte;
    entries += ((four & 255) - 128) * 0x01000100 + ((four >> 8 & 255) - 128) * 0x01010000;
    uint32_t third = ((four >> 16 & 255) - 128) * each_byte,
             fourth = ((four >> 24) - 128) * each_byte;
    store_u32(tables + 16 * i, entries);
    store_u32(tables + 16 * i + 4, entries + third);
    store_u32(tables + 16 * i + 8, entries + fourth);
    store_u32(tables + 16 * i + 12, entries + third + fourth);
  }
}

#define FOUR_BITS(first) 1u << (first), 2u << (first), 4u << (first), 8u << (first)

LANES_INLINE uint32_t lanes_test_codes(const CodeTest *test, const uint32_t *sums,
                                       const uint8_t *numbers) {
  static const uint32_t bits[BLOCK_ROWS] = {FOUR_BITS(0),  FOUR_BITS(4),  FOUR_BITS(8),
                                            FOUR_BITS(12), FOUR_BITS(16), FOUR_BITS(20),
                                            FOUR_BITS(24), FOUR_BITS(28)};
  uint32_t far = 0;
  for (size_t i = 0; i < BLOCK_ROWS; i++) {
    float radius = test->scale * load_float(numbers + 4 * i);
    float factor = test->scale * load_float(numbers + 4 * (BLOCK_ROWS + i));
    float agreement = (float)(int32_t)(2 * sums[i] - test->bias);
    float excess = test->base + test->keep * (radius * radius) - test->step * factor * agreement;
    float room =
        test->factor_variance * (factor * factor) - test->radius_variance * (radius * radius);
    far |= bits[i] & -(uint32_t)((excess > 0) & (excess * excess > room));
  }
  return ~far;
}

// NOLINTBEGIN(bugprone-macro-parentheses): `target` is an attribute
#define DEFINE_CODE_KERNELS(set, target)                                                           \
  target static float set##_largest_gap(const float *a, const float *b, size_t dims) {             \
    return lanes_largest_gap(a, b, dims);                                                          \
  }                                                                                                \
  target static int32_t set##_round_gaps(const float *a, const float *b, size_t dims, float scale, \
                                         int8_t *rounded) {                                        \
    return lanes_round_gaps(a, b, dims, scale, rounded);                                           \
  }                                                                                                \
  target static void set##_tabulate_nibbles(const int8_t *weights, size_t dims, uint8_t *tables) { \
    lanes_tabulate_nibbles(weights, dims, tables);                                                 \
  }                                                                                                \
  target static uint32_t set##_test_codes(const CodeTest *test, const uint32_t *sums,              \
                                          const uint8_t *numbers) {                                \
    return lanes_test_codes(test, sums, numbers);                                                  \
  }
// NOLINTEND(bugprone-macro-parentheses)

#endif
