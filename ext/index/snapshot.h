// The signed rows of an index at one moment, numbered from 0, for jobs that outlast one call.
#ifndef LSH_INDEX_SNAPSHOT_H
#define LSH_INDEX_SNAPSHOT_H

#include "index/index.h"

typedef struct Snapshot {
  Index *index;
  uint64_t version, family_version;
  Runs runs;
  Numbers starts; // each run's first row, then the tail's
  Rowids tail_rowids;
  Bytes tail_signatures;
  KeyedList tail_tokens; // where rows have them: token and row, in order
  uint32_t count;
  Bytes left_out; // a bit a row: dead ones, and whichever the caller adds
} Snapshot;

bool snapshot_open(Task *task, Snapshot *snapshot, Index *index);
void snapshot_close(Snapshot *snapshot);
// Fails if a rollback, 'optimize' or 'rebuild' has taken its runs away.
bool snapshot_check(Task *task, const Snapshot *snapshot);
// Good until the index's pager next evicts.
const uint8_t *snapshot_signature(Task *task, const Snapshot *snapshot, uint32_t row);
bool snapshot_rowid(Task *task, const Snapshot *snapshot, uint32_t row, int64_t *rowid);
// Whether the row has been neither deleted nor given another signature since the snapshot was
// opened.
bool snapshot_is_current(Task *task, const Snapshot *snapshot, uint32_t row, bool *current);

#endif
