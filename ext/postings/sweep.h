// One pass over the tokens of several runs together, in ascending order, with the rows that have
// each. The caller says what number stands for each row.
#ifndef LSH_POSTINGS_SWEEP_H
#define LSH_POSTINGS_SWEEP_H

#include "index/snapshot.h"
#include "postings/dictionary.h"

#define NO_ROW UINT32_MAX // the number of a row that is to be left out

typedef struct SweptRun {
  Section section;
  DictionaryReader reader;
  Numbers numbers; // by rank
} SweptRun;

// Starts zeroed.
typedef struct TokenSweep {
  ARRAY(SweptRun) runs;
  const Keyed *tail, *tail_end; // token and row
  const uint32_t *tail_numbers; // by row
  // From `sweep_next`:
  uint64_t token;
  Numbers holders; // run after run, each in order of rank
} TokenSweep;

// `numbers` goes by ordinal.
bool sweep_add_run(Task *task, TokenSweep *sweep, const Family *family, Run *run,
                   const uint32_t *numbers);
// `numbers` goes by the snapshot's rows, and must last as long as the sweep.
bool sweep_add_snapshot(Task *task, TokenSweep *sweep, const Snapshot *snapshot,
                        const uint32_t *numbers);
// Goes on to the next token that some row has. There are no holders after the last.
bool sweep_next(Task *task, TokenSweep *sweep);
void sweep_free(TokenSweep *sweep);

#endif
