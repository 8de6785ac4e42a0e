// Random hyperplanes through the data's centre. A signature is one bit a plane, padded to whole
// words, then two floats: the distance from the centre, and 1 / sum |projection|.
#ifndef LSH_FAMILY_HYPERPLANE_H
#define LSH_FAMILY_HYPERPLANE_H

#include "family/family.h"

// The parts that spectral hashing builds on.
uint32_t hyperplane_default_count(size_t dims);
bool hyperplane_banding(Task *task, const Settings *settings, uint64_t population, uint32_t hashes,
                        uint32_t most_bands, Banding *banding);
bool hyperplane_open_planes(Task *task, Family *family, uint32_t count);
// Signs the direction in `signer->point`, which it overwrites.
bool hyperplane_sign_point(Task *task, const Family *family, double radius, Signer *signer,
                           uint8_t *signature);
bool hyperplane_aim(Task *task, Query *query);
size_t hyperplane_bound(Query *query, const uint8_t *const *rows, size_t count, double cutoff,
                        Bounded *kept);
double hyperplane_collision(const Family *family, double distance, const uint8_t *signature);

#endif
