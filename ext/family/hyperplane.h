// Random hyperplanes through the data's centre. A signature is one bit a plane, padded to whole
// words, then two floats: the distance from the centre, and 1 / sum |projection|.
#ifndef LSH_FAMILY_HYPERPLANE_H
#define LSH_FAMILY_HYPERPLANE_H

#include "family/bitbands.h"
#include "family/points.h"

typedef struct Planes {
  size_t padded_dims;
  Floats signs, matrix;
  Numbers sampled_bits;
} Planes;

typedef struct PlanesQuery {
  Doubles cosines; // the greatest plausible, by number of differing bits
  double miss;     // the chance that they allow for
  Bytes weights;   // the query's projections, in units of `weight_step`
  int32_t weight_total;
  double deviations, weight_step, rounding, variance_scale;
  MultiProbe multi;
} PlanesQuery;

// The parts that spectral hashing builds on.
uint32_t hyperplane_default_count(size_t dims);
bool hyperplane_banding(Task *task, const Settings *settings, uint64_t population, uint32_t hashes,
                        uint32_t most_bands, Banding *banding);
// Creates the family's state, all but `sampled_bits`.
Planes *hyperplane_open_planes(Task *task, Family *family, uint32_t count);
// Signs the direction in `signer->point`, which it overwrites.
bool hyperplane_sign_point(Task *task, const Family *family, PointSigner *signer,
                           uint8_t *signature);
uint64_t hyperplane_band_value(const Family *family, const uint8_t *signature, uint32_t band);
bool hyperplane_aim(Task *task, Query *query);
size_t hyperplane_bound(Query *query, const uint8_t *const *rows, size_t count, double cutoff,
                        Bounded *kept);
// For a point at `radius` from the centre.
double plane_collision(const Family *family, double distance, double radius);
double hyperplane_collision(const Family *family, double distance, const uint8_t *signature);

#endif
