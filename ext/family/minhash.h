// MinHash, a few elements at a time, for callers that never hold the whole set.
#ifndef LSH_FAMILY_MINHASH_H
#define LSH_FAMILY_MINHASH_H

#include "family/family.h"

bool minhash_begin(Task *task, const Family *family, Numbers *minima);
bool minhash_add(Task *task, const Family *family, const uint64_t *elements, size_t count,
                 Numbers *minima);
void minhash_finish(const Family *family, const Numbers *minima, uint8_t *slots);

#endif
