// What the families with one byte a hash have in common. Their hashes are independent, so the
// number of unequal slots is binomial, and a band is `rows` slots in a row.
#ifndef LSH_FAMILY_SLOTS_H
#define LSH_FAMILY_SLOTS_H

#include "family/family.h"

// The distance at which slots differ at this rate. It must not fall as the rate rises.
typedef double DistanceAtRate(const Family *family, double rate);

void slots_open(Family *family);
uint64_t slots_band(const uint8_t *slots, size_t rows);
uint64_t slots_band_value(const Family *family, const uint8_t *signature, uint32_t band);
bool slots_aim(Task *task, Query *query);
size_t slots_bound(Query *query, DistanceAtRate *distance_at, const uint8_t *const *rows,
                   size_t count, double cutoff, Bounded *kept);
bool slots_widen(Task *task, Query *query, double distance, Probing *probing, Coverage *coverage);

// The two Jaccard families differ only in how they sign.
enum { JACCARD_HASHES = 128 };
bool jaccard_design(Task *task, const Settings *settings, const Sample *sample, Model *model);
size_t jaccard_bound(Query *query, const uint8_t *const *rows, size_t count, double cutoff,
                     Bounded *kept);
double jaccard_collision(const Family *family, double distance, const uint8_t *signature);

#define JACCARD_FAMILY(opener, signer)                                                             \
  {                                                                                                \
    .slot_bits = 8, .design = jaccard_design, .open = (opener), .sign = (signer),                  \
    .band_value = slots_band_value, .aim = slots_aim, .least_distances = jaccard_bound,            \
    .widen = slots_widen, .collision = jaccard_collision,                                          \
  }

#endif
