// The families of tfidf and containment, which hash nothing away. A set's size is the sum of its
// tokens' weights. Weights are whole numbers, so sums are exact in any order and on any CPU.
#ifndef LSH_FAMILY_TOKEN_SETS_H
#define LSH_FAMILY_TOKEN_SETS_H

#include "family/family.h"

// A signature is the sum of the tokens, which tells sets apart, and then the size.
static inline uint64_t signature_digest(const uint8_t *signature) { return load_u64(signature); }
static inline uint64_t signature_set_size(const uint8_t *signature) {
  return load_u64(signature + 8);
}

// 1 for containment. For tfidf, the square of the inverse document frequency, scaled.
uint32_t token_weight(const Family *family, uint64_t token);
// Whether a small table that has changed should learn again: always where that is cheap, and
// otherwise once it has doubled.
bool weights_are_worth_renewing(const Family *family, uint64_t rows, uint64_t empty_rows);
// Fills in a value's `weights` and `total`, unless it has them.
bool token_set_weigh(Task *task, const Family *family, Value *set);

#endif
