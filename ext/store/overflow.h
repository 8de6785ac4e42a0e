// A manifest that is too long for one row is kept in pages, and its record only points at them.
#ifndef LSH_STORE_OVERFLOW_H
#define LSH_STORE_OVERFLOW_H

#include "index/run.h"

// Writes the record into pages of `run`, and replaces it with the pointer.
bool overflow_write(Task *task, const Pager *pager, uint32_t run, Bytes *record, uint32_t *pages);
// If `record` is such a pointer, reads the pages into `whole` and points `record` there.
bool overflow_read(Task *task, const Pager *pager, Span *record, Bytes *whole);

#endif
