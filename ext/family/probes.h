// What the bands layout asks of a family. A band is a few of a signature's hashes, and rows that
// agree in all of them share a bucket. A probe is a visit to one bucket.
#ifndef LSH_FAMILY_PROBES_H
#define LSH_FAMILY_PROBES_H

#include "family/family.h"

enum { KEY_BITS = 28 };

typedef struct Probe {
  uint32_t band, key;
} Probe;
typedef ARRAY(Probe) Probes;

// One query's progress through the buckets, in rounds.
struct Probing {
  size_t round;
  size_t made, most; // probes so far, and how many cost as much as a scan
  Probes next;
};

// How many of a bucket key's leading bits can be set.
static inline unsigned bucket_key_bits(const Family *family) {
  return family->kind->slot_bits == 1 ? (unsigned)min_size(family->model.banding.rows, KEY_BITS)
                                      : KEY_BITS;
}

static inline uint32_t bucket_key(const Family *family, uint64_t band_value) {
  unsigned bits = bucket_key_bits(family);
  return (uint32_t)(bits < KEY_BITS ? band_value << (KEY_BITS - bits)
                                    : mix64(band_value) >> (64 - KEY_BITS));
}

static inline uint32_t family_key(const Family *family, const uint8_t *signature, uint32_t band) {
  return bucket_key(family, family->kind->band_value(family, signature, band));
}

bool probe_own_buckets(Task *task, const Query *query, Probes *probes);

#endif
