#include "kernel/grid.h"

#ifdef __aarch64__
#include <arm_neon.h>

// NEON is part of the base instruction set, so the lane kernels need no attribute to use it.
DEFINE_LANE_KERNELS(neon, )
DEFINE_GRID_KERNEL(neon, , 16, PLAIN_PARITY, PLAIN_MAJORITY, PLAIN_IS_ZERO)

static size_t neon_fold_ascii(const uint8_t *text, size_t size, AsciiFolding folding, uint8_t *out,
                              size_t *written) {
  return lanes_fold_ascii(lanes_classify, text, size, folding, out, written);
}

static void neon_minhash(const uint32_t *keys, size_t count, const uint32_t *multipliers,
                         uint32_t *minima) {
  for (size_t first = 0; first < MINHASH_BLOCK; first += 32) {
    uint32x4_t least[8], factors[8];
    for (size_t v = 0; v < 8; v++) {
      least[v] = vld1q_u32(minima + first + 4 * v);
      factors[v] = vld1q_u32(multipliers + first + 4 * v);
    }
    for (size_t i = 0; i < count; i++)
      for (size_t v = 0; v < 8; v++)
        least[v] = vminq_u32(least[v], vmulq_n_u32(factors[v], keys[i]));
    for (size_t v = 0; v < 8; v++) vst1q_u32(minima + first + 4 * v, least[v]);
  }
}

static inline uint32_t neon_count(const uint8_t *a, const uint8_t *b, size_t whole, bool bits) {
  uint16x8_t sums = vdupq_n_u16(0); // a lane gains at most 16 a step, and steps are under 4,096
  for (size_t i = 0; i < whole; i += 16) {
    uint8x16_t gap = veorq_u8(vld1q_u8(a + i), vld1q_u8(b + i));
    sums = vpadalq_u8(sums, bits ? vcntq_u8(gap) : vminq_u8(gap, vdupq_n_u8(1)));
  }
  return vaddlvq_u16(sums);
}

static void neon_differing_bytes(const uint8_t *query, const uint8_t *const *rows, size_t count,
                                 size_t size, uint32_t *differences) {
  size_t whole = size / 16 * 16;
  for (size_t i = 0; i < count; i++)
    differences[i] = neon_count(query, rows[i], whole, false) +
                     words_differing_bytes(query + whole, rows[i] + whole, size - whole);
}

static void neon_differing_bits(const uint8_t *query, const uint8_t *const *rows, size_t count,
                                size_t size, uint32_t *differences) {
  size_t whole = size / 16 * 16;
  for (size_t i = 0; i < count; i++)
    differences[i] = neon_count(query, rows[i], whole, true) +
                     words_differing_bits(query + whole, rows[i] + whole, size - whole);
}

static int32_t neon_masked_sum(const uint8_t *bits, const int8_t *weights, size_t size) {
  const uint8x16_t select = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201u));
  int32x4_t sums = vdupq_n_s32(0);
  for (size_t i = 0; i < size; i += 2) {
    uint8x16_t mask = vtstq_u8(vcombine_u8(vdup_n_u8(bits[i]), vdup_n_u8(bits[i + 1])), select);
    int8x16_t kept = vandq_s8(vld1q_s8(weights + 8 * i), vreinterpretq_s8_u8(mask));
    sums = vpadalq_s16(sums, vpaddlq_s8(kept));
  }
  return vaddvq_s32(sums);
}

const Kernels *kernels_neon(void) {
  static const Kernels set = KERNEL_SET(neon, bytewise_copy_words, lanes_find_stops);
  return &set;
}

#else
const Kernels *kernels_neon(void) { return NULL; }
#endif
