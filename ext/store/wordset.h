// A stored set of 62-bit words, in sorted pages. A page holds the words up to its bound, and its id
// is that bound counted from FIRST_KEY_PAGE, so one seek finds the page for a word.
#ifndef LSH_STORE_WORDSET_H
#define LSH_STORE_WORDSET_H

#include "store/shadow.h"

#define WORDSET_LIMIT ((uint64_t)1 << 62)

// Gives the words from `first` to `last`, in order.
bool wordset_range(Task *task, Shadow *shadow, uint64_t first, uint64_t last, Words *words);
// Adds or removes sorted words. After a failure, the same call may be made again.
bool wordset_update(Task *task, Shadow *shadow, const Words *words, bool adding);

#endif
