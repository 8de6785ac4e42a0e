// Seeded draws that define the hash functions. They use only IEEE-exact operations, because
// libm's results differ between platforms and signatures must not.
#ifndef LSH_BASE_RANDOM_H
#define LSH_BASE_RANDOM_H

#include "base/bytes.h"

typedef struct Random {
  uint64_t state;
} Random;

// Each use of a seed draws from its own stream. The numbers are part of the file format.
typedef enum Stream {
  STREAM_MINHASH = 1,
  STREAM_DARTS = 2,
  STREAM_SAMPLED_BITS = 3,
  STREAM_ROTATION = 4,
  STREAM_PLANES = 5,
  STREAM_PROJECTION = 6,
  STREAM_SIMHASH = 7,
  STREAM_TRAINING = 8,
  STREAM_JOIN = 9,
  STREAM_CENTRES = 10,
} Stream;

static inline Random random_start(uint64_t seed, Stream stream) {
  return (Random){mix64(mix64(seed) + (uint64_t)stream)};
}

static inline uint64_t random_next(Random *random) { return mix64(random->state += GOLDEN_RATIO); }
static inline uint64_t random_below(Random *random, uint64_t n) {
  return n ? random_next(random) % n : 0;
}

// Uniform in [0, 1).
static inline double random_unit(Random *random) {
  return (double)(random_next(random) >> 11) * 0x1p-53;
}

double reproducible_log(double x);
double random_gaussian(Random *random);
double random_cauchy(Random *random);

#endif
