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

// `pairs` has summed the bytes of two rows as one 16-bit number, and `odd` the upper byte alone.
// Gives the sums of the first 16 rows, and of the last.
X86_INLINE void x86_part_sums(__m256i pairs, __m256i odd, __m256i halves[2]) {
  __m256i even = _mm256_sub_epi16(pairs, _mm256_slli_epi16(odd, 8));
  __m256i low = _mm256_unpacklo_epi16(even, odd), high = _mm256_unpackhi_epi16(even, odd);
  halves[0] = _mm256_permute2x128_si256(low, high, 0x20);
  halves[1] = _mm256_permute2x128_si256(low, high, 0x31);
}

#endif
#endif
