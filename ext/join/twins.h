// The large groups of rows with equal values. Whatever one of them scores, the others score too.
#ifndef LSH_JOIN_TWINS_H
#define LSH_JOIN_TWINS_H

#include "search/source.h"

enum { LEAST_TWINS = 256 };

// A zeroed Twins knows of none.
typedef struct Twins {
  Map groups;          // by rowid: its group + 1
  Rowids rowids;       // group after group, each in order
  Numbers nexts, ends; // of each group in `rowids`: its first row that may be free, and its end
} Twins;

// Reads every row of the table.
bool twins_find(Task *task, Twins *twins, Index *index, const Source *source);
// Replaces the rowid with that of its first twin that is not in `taken`, which may only grow.
bool twins_find_free(Task *task, Twins *twins, const Map *taken, int64_t *rowid, bool *found);
void twins_free(Twins *twins);

#endif
