// Adds up what the rows of one run share with a query, a window of ranks at a time (MaxScore, by
// Turtle and Flood). The rarest tokens come first, for as long as a row with none of those so far
// could still share enough. Common tokens are then read only where some row still needs them.
#ifndef LSH_POSTINGS_WINDOW_H
#define LSH_POSTINGS_WINDOW_H

#include "postings/dictionary.h"

enum { WINDOW_RANKS = 4096 };

// A place in the list of one of the query's tokens.
typedef struct ListCursor {
  List list;
  uint32_t weight, next_block;
  uint64_t weight_from_here; // with that of the commoner tokens
  uint32_t *block, *at;      // the ranks that were read last end in UINT32_MAX
  uint32_t last_rank;        // of those
} ListCursor;

// Starts zeroed.
typedef struct Window {
  Section section;
  ARRAY(ListCursor) cursors, found;
  Words order;
  Numbers blocks;
  uint64_t shareable; // the weight of the query's tokens that the run has
  uint32_t reached;   // no cursor is past this rank
  // From `window_fill`: the rows that share enough, by their rank less the window's first.
  size_t count;
  uint64_t met; // rows that were looked at, ever
  uint16_t slots[WINDOW_RANKS + 1];
  uint64_t overlaps[WINDOW_RANKS]; // by slot, and 0 for every other row
} Window;

bool window_open(Task *task, Window *window, const Family *family, Run *run, Span tokens);
// Finds the rows from `first` to before `end` that share at least `least`, which is not 0.
bool window_fill(Task *task, Window *window, uint32_t first, uint32_t end, uint64_t least);
void window_free(Window *window);

#endif
