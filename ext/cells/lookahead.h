// Has the CPU fetch the lines that a scan will come to. They lie in scattered pages, where it
// cannot guess what comes next, and waiting for each would take longer than scanning it.
#ifndef LSH_CELLS_LOOKAHEAD_H
#define LSH_CELLS_LOOKAHEAD_H

#include "cells/section.h"

// The places of one cell's rows in one run.
typedef struct CellStretch {
  uint32_t part, first, end;
} CellStretch;

typedef struct Lookahead {
  ARRAY(CellStretch) stretches; // in the order of the scan
  size_t next;
  const Run *run;
  size_t line, end_line;
} Lookahead;

PREFETCHES void prefetch_bytes(const void *at, size_t size) {
  for (size_t done = 0; done < size; done += LINE_BYTES)
    __builtin_prefetch((const uint8_t *)at + done);
}

// Adds a stretch for each run that has rows in the cell.
bool lookahead_add_cell(Task *task, Lookahead *ahead, const Runs *runs, size_t cell);
void lookahead_advance(Lookahead *ahead, const Runs *runs, const CellShape *shape, size_t lines);

static inline void lookahead_restart(Lookahead *ahead) {
  ahead->stretches.count = ahead->next = ahead->line = ahead->end_line = 0;
}

#endif
