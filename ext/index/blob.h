// Bytes that are cut into pages under a run number of their own.
#ifndef LSH_INDEX_BLOB_H
#define LSH_INDEX_BLOB_H

#include "index/run.h"

static inline uint32_t blob_pages(size_t size) { return (uint32_t)divide_up(size, PAGE_BYTES); }

bool blob_write(Task *task, const Pager *pager, uint32_t run, Span blob);
// `blob` starts empty.
bool blob_read(Task *task, const Pager *pager, uint32_t run, uint64_t size, Bytes *blob);

#endif
