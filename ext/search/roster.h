// The signed rows of an index at one moment, numbered from 0, for jobs that outlast one call.
#ifndef LSH_SEARCH_ROSTER_H
#define LSH_SEARCH_ROSTER_H

#include "index/index.h"

typedef struct Roster {
  Index *index;
  uint64_t version, family_version;
  Runs runs;
  Numbers starts; // each run's first row, then the tail's
  Rowids tail_rowids;
  Bytes tail_signatures;
  uint32_t count;
  Bytes left_out; // a bit a row: dead ones, and whichever the caller adds
} Roster;

bool roster_open(Task *task, Roster *roster, Index *index);
void roster_close(Roster *roster);
// Fails if a rollback, 'optimize' or 'rebuild' has taken its runs away.
bool roster_check(Task *task, const Roster *roster);
// Good until the index's pager next evicts.
const uint8_t *roster_signature(Task *task, const Roster *roster, uint32_t row);
bool roster_rowid(Task *task, const Roster *roster, uint32_t row, int64_t *rowid);
// Whether the row has been neither deleted nor given another signature since the roster was opened.
bool roster_is_current(Task *task, const Roster *roster, uint32_t row, bool *current);
// Every row's key in one of the table's own bands.
bool roster_band_keys(Task *task, const Roster *roster, uint32_t band, uint32_t *keys);

#endif
