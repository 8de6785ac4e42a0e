// Bands of a bit signature: each is `rows` bits picked at random, disjoint while the bits last.
#ifndef LSH_FAMILY_BITBANDS_H
#define LSH_FAMILY_BITBANDS_H

#include "family/family.h"

bool bitbands_check_rows(Task *task, int64_t rows, size_t bits);
// Fills `positions` with bands x rows positions among `bits`, which is at least `rows`.
bool bitbands_sample(Task *task, uint64_t seed, size_t bits, const Banding *banding,
                     Numbers *positions);
// The first position gives the highest bit.
uint64_t bitbands_gather(const uint8_t *bits, const uint32_t *positions, size_t rows);

// For a family whose bands are drawn from the first `bits` bits of its signature.
bool bitbands_open(Task *task, Family *family, size_t bits);
uint64_t bitbands_value(const Family *family, const uint8_t *signature, uint32_t band);

// Probes the query's own buckets and then their neighbours, likeliest first. The query's
// `signer.margins` say how far each sampled bit is from flipping: a row within the distance flips
// it with at most the chance that a normal deviate of this `spread` exceeds its margin.
bool bitbands_widen(Task *task, Query *query, double spread, size_t most, Probes *probes,
                    Coverage *coverage);

#endif
