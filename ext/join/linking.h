// Links values from outside to the rows of a table, one to one and best pair first.
#ifndef LSH_JOIN_LINKING_H
#define LSH_JOIN_LINKING_H

#include "join/join.h"
#include "search/hits.h"

// The values to link, numbered from 0 as they are added. Equal ones are held once. A zeroed
// Seekers, with `columns` set, is empty.
typedef struct Seekers {
  size_t columns;
  CellStore cells;
  Map by_hash;   // of each distinct value: its number + 1
  Numbers lasts; // of each distinct value: the last seeker that has it
  Numbers kinds; // of each seeker: its distinct value
  Numbers nexts; // of each seeker: the next with that value + 1, or 0
} Seekers;

bool seekers_add(Task *task, Seekers *seekers, const Cell *cells);
void seekers_free(Seekers *seekers);

typedef struct Couple {
  uint32_t seeker;
  Hit hit;
} Couple;
typedef ARRAY(Couple) Couples;

// Of pairs that tie, the lower seeker goes first, and then the lower rowid, except that
// a row with very many copies may have them go before other rows. A failure that one
// seeker's value caused leaves its number + 1 in `culprit`.
bool seekers_link(Task *task, const Seekers *seekers, const JoinRequest *request, Couples *couples,
                  uint32_t *culprit);

#endif
