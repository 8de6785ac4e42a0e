// Adds up what each set of a grid lacks, for a whole vector of sets at once. The sums are
// bit-sliced: one vector holds one binary digit of them all, and a carry out of the last is a loss.
#ifndef LSH_KERNEL_GRID_H
#define LSH_KERNEL_GRID_H

#include "kernel/lanes.h"

enum { SUM_DIGITS = 7, LEVEL_DIGITS = 4 };

// Each binary digit of a level, as all zeros or all ones.
#define DIGITS_1(n)                                                                                \
  { -((n)&1), -((n) / 2 & 1), -((n) / 4 & 1), -((n) / 8 & 1) }
#define DIGITS_4(n) DIGITS_1(n), DIGITS_1((n) + 1), DIGITS_1((n) + 2), DIGITS_1((n) + 3)
static const int32_t level_digits[TOP_GRID_LEVEL + 1][LEVEL_DIGITS] = {DIGITS_4(0), DIGITS_4(4),
                                                                       DIGITS_4(8), DIGITS_4(12)};

// Tokens go two at a time, and both count as the lighter.
LANES_INLINE const int32_t *digits_of_lighter(const GridQuery *query, uint32_t a, uint32_t b) {
  uint64_t first = query->weights[a] * query->fixed_scale,
           second = query->weights[b] * query->fixed_scale;
  uint64_t level = (first < second ? first : second) >> 32;
  return level_digits[level < TOP_GRID_LEVEL ? level : TOP_GRID_LEVEL];
}

#define PLAIN_PARITY(a, b, c) ((a) ^ (b) ^ (c))
#define PLAIN_MAJORITY(a, b, c) (((a) & (b)) | (((a) ^ (b)) & (c)))
#define PLAIN_IS_ZERO(slice) (!(load_u64(&(slice)) | load_u64((const uint8_t *)&(slice) + 8)))

// Defines <set>_sift_grid on vectors of `bytes`. A sum starts so high that it overflows just when
// it passes the weight that can be spared.
// NOLINTBEGIN(bugprone-macro-parentheses): `target` is an attribute
#define DEFINE_GRID_KERNEL(set, target, bytes, parity, majority, is_zero)                          \
  target static bool set##_sift_grid(const Grid *grid, const GridQuery *query, GridRow *left) {    \
    typedef int32_t Slice __attribute__((vector_size(bytes), aligned(8), may_alias));              \
    typedef float Needs __attribute__((vector_size(bytes), aligned(8), may_alias));                \
    bool found = false;                                                                            \
    for (size_t word = 0; word < GRID_WORDS; word += (bytes) / 8) {                                \
      Needs spare = (query->rest - *(const Needs *)grid->needs[word]) * query->scale;              \
      Slice can_spare = spare >= 0, sum[SUM_DIGITS];                                               \
      Slice live = *(const Slice *)(grid->live.words + word) & can_spare;                          \
      Slice start =                                                                                \
          MOST_GRID_SUM - __builtin_convertvector((Needs)((Slice)spare & can_spare), Slice);       \
      for (size_t digit = 0; digit < SUM_DIGITS; digit++) sum[digit] = -(start >> digit & 1);      \
      const uint32_t *end = query->tokens + query->count;                                          \
      for (const uint32_t *two = query->tokens; two < end && !is_zero(live); two += 2) {           \
        const int32_t *level = digits_of_lighter(query, two[0], two[1]);                           \
        Slice has_a = *(const Slice *)(grid->rows[two[0] % GRID_ROWS].words + word);               \
        Slice has_b = *(const Slice *)(grid->rows[two[1] % GRID_ROWS].words + word);               \
        Slice lacks_one = has_a ^ has_b, lacks_two = ~(has_a | has_b);                             \
        Slice added = lacks_one & level[0], carry = sum[0] & added;                                \
        sum[0] ^= added;                                                                           \
        for (size_t digit = 1; digit <= LEVEL_DIGITS; digit++) {                                   \
          Slice old = sum[digit];                                                                  \
          added = lacks_two & level[digit - 1];                                                    \
          if (digit < LEVEL_DIGITS) added |= lacks_one & level[digit];                             \
          sum[digit] = parity(old, added, carry);                                                  \
          carry = majority(old, added, carry);                                                     \
        }                                                                                          \
        for (size_t digit = LEVEL_DIGITS + 1; digit < SUM_DIGITS; digit++) {                       \
          sum[digit] ^= carry;                                                                     \
          carry &= ~sum[digit];                                                                    \
        }                                                                                          \
        live &= ~carry;                                                                            \
      }                                                                                            \
      *(Slice *)(left->words + word) = live;                                                       \
      found |= !is_zero(live);                                                                     \
    }                                                                                              \
    return found;                                                                                  \
  }
// NOLINTEND(bugprone-macro-parentheses)

#endif
