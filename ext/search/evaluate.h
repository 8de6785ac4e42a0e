// Measures a table's recall, with some of its own rows as queries, against exact search.
#ifndef LSH_SEARCH_EVALUATE_H
#define LSH_SEARCH_EVALUATE_H

#include "search/source.h"

// A table with no bound is asked for this many nearest rows.
enum { EVALUATED_NEAREST = 10 };

// Totals over the samples. A query's own row counts for nothing.
typedef struct Evaluation {
  uint64_t samples, true_matches, found_matches, candidates, verified, through_buckets;
  double seconds;
} Evaluation;

bool index_evaluate(Task *task, Index *index, const Source *source, size_t samples,
                    Evaluation *evaluation);

#endif
