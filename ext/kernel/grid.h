// Adds up what each set of a grid lacks, for a whole vector of sets at once. The sums are
// bit-sliced: one vector holds one binary digit of them all, and a carry out of the last is a loss.
#ifndef LSH_KERNEL_GRID_H
#define LSH_KERNEL_GRID_H

#include "kernel/lanes.h"

enum { SUM_DIGITS = 7, TWO_LEVELS_DIGITS = 5 };

// Each binary digit of a number, as a word of zeros or ones.
#define DIGITS_1(n)                                                                                \
  { -((n)&1), -((n) / 2 & 1), -((n) / 4 & 1), -((n) / 8 & 1), -((n) / 16 & 1) }
#define DIGITS_4(n) DIGITS_1(n), DIGITS_1((n) + 1), DIGITS_1((n) + 2), DIGITS_1((n) + 3)
#define DIGITS_16(n) DIGITS_4(n), DIGITS_4((n) + 4), DIGITS_4((n) + 8), DIGITS_4((n) + 12)
static const int64_t grid_digits[32][TWO_LEVELS_DIGITS] = {DIGITS_16(0), DIGITS_16(16)};

LANES_INLINE size_t grid_level(const GridQuery *query, uint32_t token) {
  return min_size((size_t)(query->weights[token] * query->fixed_scale >> 32), TOP_GRID_LEVEL);
}

// A sum starts so high that it overflows just when it passes the weight that can be spared.
LANES_INLINE void grid_start_sums(const GridQuery *query, const float *needs, int64_t *starts) {
#pragma GCC unroll 1
  for (size_t word = 0; word < GRID_WORDS; word++) {
    float start = MOST_GRID_SUM + 0.99f - (query->rest - needs[word]) * query->scale;
    start = start > 0 ? start : 0;
    starts[word] = (int32_t)(start < MOST_GRID_SUM + 1 ? start : MOST_GRID_SUM + 1);
  }
}

// Defines <set>_sift_grid on vectors of `bytes`. `is_zero` tests one. Tokens go two at a time: a
// set that lacks only one of them is charged the lighter. NOLINTBEGIN(bugprone-macro-parentheses):
// `target` is an attribute
#define DEFINE_GRID_KERNEL(set, target, bytes, is_zero)                                            \
  target static bool set##_sift_grid(const Grid *grid, const GridQuery *query, GridRow *left) {    \
    typedef int64_t Slice __attribute__((vector_size(bytes), aligned(8), may_alias));              \
    int64_t starts[GRID_WORDS];                                                                    \
    bool found = false;                                                                            \
    grid_start_sums(query, grid->needs, starts);                                                   \
    for (size_t word = 0; word < GRID_WORDS; word += (bytes) / 8) {                                \
      Slice start = *(const Slice *)(starts + word), sum[SUM_DIGITS];                              \
      Slice live = *(const Slice *)(grid->live.words + word) & ((start >> SUM_DIGITS) - 1);        \
      for (size_t digit = 0; digit < SUM_DIGITS; digit++) sum[digit] = -(start >> digit & 1);      \
      for (size_t i = 0; i < query->count && !is_zero(live); i += 2) {                             \
        bool is_last = i + 1 == query->count;                                                      \
        uint32_t a = query->tokens[i], b = query->tokens[i + !is_last];                            \
        size_t level_a = grid_level(query, a), level_b = is_last ? 0 : grid_level(query, b);       \
        const int64_t *one = grid_digits[min_size(level_a, level_b)];                              \
        const int64_t *two = grid_digits[level_a + level_b];                                       \
        Slice has_a = *(const Slice *)(grid->rows[a % GRID_ROWS].words + word);                    \
        Slice has_b = *(const Slice *)(grid->rows[b % GRID_ROWS].words + word);                    \
        Slice lacks_one = has_a ^ has_b, lacks_two = ~(has_a | has_b), carry = {0};                \
        for (size_t digit = 0; digit < SUM_DIGITS; digit++) {                                      \
          Slice added = {0}, old = sum[digit];                                                     \
          if (digit < TWO_LEVELS_DIGITS) added = lacks_two & two[digit];                           \
          if (digit < TWO_LEVELS_DIGITS - 1) added |= lacks_one & one[digit];                      \
          sum[digit] = old ^ added ^ carry;                                                        \
          carry = (old & added) | (carry & (old ^ added));                                         \
        }                                                                                          \
        live &= ~carry;                                                                            \
      }                                                                                            \
      *(Slice *)(left->words + word) = live;                                                       \
      found |= !is_zero(live);                                                                     \
    }                                                                                              \
    return found;                                                                                  \
  }
// NOLINTEND(bugprone-macro-parentheses)

#define TWO_WORDS_ARE_ZERO(slice) (!((slice)[0] | (slice)[1]))

#endif
