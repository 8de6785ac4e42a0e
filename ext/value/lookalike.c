#include "value/lookalike.h"

#include <math.h>

enum { LOOKED_AT = 64, FEWEST_TO_JUDGE = 16 };

// A float32's exponent field is outside these for magnitudes beyond about 1e-15 and 1e15.
enum { TINY_EXPONENT = 127 - 49, HUGE_EXPONENT_FIELD = 127 + 49 };

typedef struct Extremes {
  uint32_t tiny, huge;
} Extremes;

static Extremes count_extremes(Span data) {
  Extremes extremes = {0};
  for (size_t i = 0; i < data.size / 4; i++) {
    int32_t magnitude = (int32_t)(load_u32(data.bytes + 4 * i) & 0x7FFFFFFF);
    extremes.tiny += (magnitude > 0) & (magnitude < TINY_EXPONENT << 23);
    extremes.huge += magnitude >= HUGE_EXPONENT_FIELD << 23;
  }
  return extremes;
}

bool has_zero_low_words(Span data) {
  for (size_t at = 0; at + 8 <= data.size; at += 8)
    if (load_u32(data.bytes + at)) return false;
  return true;
}

// Read as float32, the lower half of each float64 is noise of any magnitude, or always zero.
static bool has_noise_of_doubles(Span data, bool zero_low_words) {
  size_t count = data.size / 8, wild = 0, ordinary = 0, extreme = 0;
  for (size_t at = 0; at < data.size; at += 8) {
    double whole = load_double(data.bytes + at);
    bool is_ordinary = fabs(whole) > 1e-12 && fabs(whole) < 1e12;
    float lower = fabsf(load_float(data.bytes + at));
    wild += is_ordinary && lower != 0 && !(lower > 1e-15f && lower < 1e15f);
    ordinary += is_ordinary;
    extreme += !is_ordinary && whole != 0;
  }
  if (zero_low_words) return ordinary >= 8 && ordinary >= count / 8 && !extreme;
  return wild >= 2 + extreme && wild >= ordinary / 4;
}

// Numbers that someone typed: (1, 2, 3) would read as (0, 1.875, 0, 2, 0, 2.125). Where the
// float32 would be just as round, as (0, 2, 0, 3), there is no telling.
static bool has_typed_doubles(Span data, bool zero_low_words) {
  double scale = zero_low_words ? 4 : 1e6, largest = zero_low_words ? 1024 : 1e4;
  bool rounder = !zero_low_words;
  for (size_t at = 0; at < data.size; at += 8) {
    double whole = load_double(data.bytes + at);
    if (!(fabs(whole) <= largest) ||
        (double)(int64_t)(whole * scale + copysign(0.5, whole)) / scale != whole)
      return false;
    float doubled = 2 * load_float(data.bytes + at + 4);
    rounder |= doubled != (float)(int32_t)doubled;
  }
  return rounder && data.size >= 16;
}

static bool looks_like_doubles(Span data, Extremes extremes) {
  if (data.size % 8) return false;
  bool zero_low_words = has_zero_low_words(data);
  return has_typed_doubles(data, zero_low_words) ||
         ((zero_low_words || extremes.tiny + extremes.huge >= 2) &&
          has_noise_of_doubles(data, zero_low_words));
}

// Where a 16-bit float keeps its exponent.
typedef struct HalfLayout {
  unsigned shift, mask;
} HalfLayout;

static HalfLayout half_layout(int64_t dtype) {
  return dtype == DTYPE_FLOAT16 ? (HalfLayout){10, 31} : (HalfLayout){7, 255};
}

// The halves of a word are of like size if they are two numbers of one vector. The lower half of
// a float32 is noise instead.
static bool halves_are_alike(uint32_t word, HalfLayout layout) {
  return (word >> layout.shift & layout.mask) - (word >> (16 + layout.shift) & layout.mask) + 5 <=
         10;
}

// Rules out nearly every vector of float32, in a few instructions.
static inline bool starts_like_halves(Span data, int64_t dtype) {
  uint32_t unlike = 0;
#pragma GCC unroll 1
  for (size_t i = 0; i < FEWEST_TO_JUDGE; i++) {
    uint32_t word = load_u32(data.bytes + 4 * i);
    unlike += !halves_are_alike(word, half_layout(dtype)) & ((word & 0x7FFF) != 0) &
              ((word & 0x7FFF0000) != 0);
  }
  return unlike <= FEWEST_TO_JUDGE / 3;
}

// Repeats prove nothing, so the halves must vary too. Between the float16s of a vector the
// exponent varies far more than between the upper halves of its float32s.
static bool looks_like_halves(Span data, int64_t dtype) {
  HalfLayout layout = half_layout(dtype);
  size_t words = data.size / 4, step = max_size(words / LOOKED_AT, 1), seen = 0, unlike = 0;
  uint64_t lower_values = 0, upper_exponents = 0;
  for (size_t i = 0; i < words; i += step) {
    uint32_t word = load_u32(data.bytes + 4 * i);
    if (!(word & 0x7FFF) || !(word & 0x7FFF0000)) continue;
    seen++;
    unlike += !halves_are_alike(word, layout);
    lower_values |= (uint64_t)1 << (word ^ word >> 6) % 64;
    upper_exponents |= (uint64_t)1 << (word >> (16 + layout.shift)) % 32;
  }
  return seen >= FEWEST_TO_JUDGE && unlike <= seen / 8 &&
         __builtin_popcountll(lower_values) >= 12 && __builtin_popcountll(upper_exponents) >= 4;
}

int64_t likely_dtype(Span data) {
  Extremes extremes = count_extremes(data);
  if (looks_like_doubles(data, extremes)) return DTYPE_FLOAT64;
  if (data.size >= (size_t)4 * FEWEST_TO_JUDGE) {
    if (starts_like_halves(data, DTYPE_BFLOAT16) && looks_like_halves(data, DTYPE_BFLOAT16))
      return DTYPE_BFLOAT16;
    if (starts_like_halves(data, DTYPE_FLOAT16) && looks_like_halves(data, DTYPE_FLOAT16))
      return DTYPE_FLOAT16;
  }
  // Every fourth byte becomes an exponent, so that the numbers are of both extremes at once.
  bool wild = extremes.tiny && extremes.huge &&
              extremes.tiny + extremes.huge >= max_size(3, data.size / 16);
  return wild ? DTYPE_INT8 : DTYPE_FLOAT32;
}

// The top bytes of float32s keep to a few exponents while their lowest bytes are noise.
bool is_surely_float32(Span data, int64_t dtype) {
  size_t words = data.size / 4, seen = 0, unlike = 0;
  uint64_t low_bytes = 0;
  for (size_t i = 0; data.size % 4 == 0 && i < words; i++) {
    uint32_t word = load_u32(data.bytes + 4 * i);
    float magnitude = fabsf(load_float(&word));
    if (magnitude == 0) continue;
    if (!(magnitude > 1e-9f && magnitude < 1e5f)) return false;
    seen++;
    unlike += (word & 0x7FFF) && !halves_are_alike(word, half_layout(dtype));
    low_bytes |= (uint64_t)1 << (word & 255) / 4;
  }
  if (dtype == DTYPE_INT8 || dtype == DTYPE_UINT8)
    return seen >= FEWEST_TO_JUDGE && __builtin_popcountll(low_bytes) >= 12 &&
           (low_bytes & 0xFFFF) && low_bytes >> 48;
  return seen >= FEWEST_TO_JUDGE && unlike >= seen / 2;
}
