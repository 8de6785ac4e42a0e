// Bands of a bit signature: each is `rows` bits picked at random, disjoint while the bits last.
#ifndef LSH_FAMILY_BITBANDS_H
#define LSH_FAMILY_BITBANDS_H

#include "family/probes.h"

bool bitbands_check_rows(Task *task, int64_t rows, size_t bits);
// Fills `positions` with bands x rows positions among `bits`, which is at least `rows`.
bool bitbands_sample(Task *task, uint64_t seed, size_t bits, const Banding *banding,
                     Numbers *positions);
// The first position gives the highest bit.
uint64_t bitbands_gather(const uint8_t *bits, const uint32_t *positions, size_t rows);

// The positions of a family whose bands are drawn from its slots.
bool bitbands_open(Task *task, const Family *family, Numbers *positions);

static inline uint64_t bitbands_value(const Family *family, const Numbers *positions,
                                      const uint8_t *signature, uint32_t band) {
  size_t rows = family->model.banding.rows;
  return bitbands_gather(signature, positions->at + band * rows, rows);
}

typedef struct Flip {
  float margin, odds;
  uint64_t bit;
} Flip;

// One query's walk outwards from its own buckets. A bucket costs the margins of its flipped bits.
typedef struct MultiProbe {
  Floats margins; // how far each sampled bit of the query is from flipping
  ARRAY(Flip) flips;
  double margin_scale, cost_reached;
} MultiProbe;

// Probes the query's own buckets and then their neighbours, likeliest first. The caller fills in
// the margins for round 0. A row within the distance flips a bit with at most the chance that a
// normal deviate of this `spread` exceeds its margin.
bool bitbands_widen(Task *task, const Query *query, MultiProbe *multi, double spread,
                    Probing *probing, Coverage *coverage);
void multiprobe_free(MultiProbe *multi);

#endif
