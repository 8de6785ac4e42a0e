// The last steps of kernels, which AVX2 and AVX-512 share.
#ifndef LSH_KERNEL_X86_H
#define LSH_KERNEL_X86_H

#include "kernel/kernel.h"

#ifdef __x86_64__
#include <immintrin.h>

#define X86_INLINE __attribute__((always_inline, target("avx2"))) static inline

X86_INLINE void x86_store_totals(const __m256i sums[4], int32_t totals[4]) {
  __m256i halves =
      _mm256_hadd_epi32(_mm256_hadd_epi32(sums[0], sums[1]), _mm256_hadd_epi32(sums[2], sums[3]));
  _mm_storeu_si128((void *)totals, _mm_add_epi32(_mm256_castsi256_si128(halves),
                                                 _mm256_extracti128_si256(halves, 1)));
}

X86_INLINE void x86_add_eight(uint32_t *sums, __m128i more) {
  _mm256_storeu_si256((void *)sums, _mm256_add_epi32(_mm256_loadu_si256((const void *)sums),
                                                     _mm256_cvtepu16_epi32(more)));
}

// `pairs` has summed the bytes of two rows as one 16-bit number, and `odd` the upper byte alone.
X86_INLINE void x86_add_row_sums(__m256i pairs, __m256i odd, uint32_t sums[BLOCK_ROWS]) {
  __m256i even = _mm256_sub_epi16(pairs, _mm256_slli_epi16(odd, 8));
  __m256i low = _mm256_unpacklo_epi16(even, odd), high = _mm256_unpackhi_epi16(even, odd);
  x86_add_eight(sums, _mm256_castsi256_si128(low));
  x86_add_eight(sums + 8, _mm256_castsi256_si128(high));
  x86_add_eight(sums + 16, _mm256_extracti128_si256(low, 1));
  x86_add_eight(sums + 24, _mm256_extracti128_si256(high, 1));
}

#endif
#endif
