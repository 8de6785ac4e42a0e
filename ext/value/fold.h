// Removes from text the differences that the `fold` option ignores.
#ifndef LSH_VALUE_FOLD_H
#define LSH_VALUE_FOLD_H

#include "value/value.h"

// `text` is valid UTF-8. `all_ascii` is set only if the result has nothing else.
bool text_fold(Task *task, const Settings *settings, Span text, Bytes *out, bool *all_ascii);

#endif
