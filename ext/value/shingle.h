// Cuts text into the overlapping runs of characters or words that make its set.
#ifndef LSH_VALUE_SHINGLE_H
#define LSH_VALUE_SHINGLE_H

#include "value/value.h"

// Folds valid UTF-8 and leaves its shingles, in order and with repeats, in `value->elements`.
bool text_shingle(Task *task, const Settings *settings, Span text, Value *value);

#endif
