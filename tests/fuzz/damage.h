// Damages a small table of any family, then uses it.
#ifndef LSH_FUZZ_DAMAGE_H
#define LSH_FUZZ_DAMAGE_H

#include "harness.h"

// A column of a shadow table, and the table's key.
typedef struct Target {
  const char *table, *key, *column;
  bool beyond_rebuild; // 'rebuild' may refuse what is left
} Target;

// `allowed` are the errors, besides SQLITE_CORRUPT_VTAB, that such damage may cause.
void damage_and_use(Span input, const Target *targets, size_t count, unsigned allowed);

#endif
