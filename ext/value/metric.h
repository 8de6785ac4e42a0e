// What each metric reads, and how it scores two values exactly.
#ifndef LSH_VALUE_METRIC_H
#define LSH_VALUE_METRIC_H

#include "value/value.h"

typedef struct Metric {
  bool (*read)(Task *task, const Settings *settings, const Cell *cells, size_t count, Value *value);
  // Both values are present and of one length. For a pair farther apart than `reach`, the score
  // may be any that is also beyond it. It is cheaper to keep `a` and vary `b`.
  bool (*measure)(Task *task, Value *a, Value *b, double reach, Score *score);
  double (*similarity_at)(double distance, size_t length);
  double (*distance_at)(double similarity, size_t length);
  bool has_length; // values have a fixed number of bits or dimensions, and take one column
} Metric;

const Metric *metric_of(const Settings *settings);

#endif
