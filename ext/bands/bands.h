// The bands layout: classic LSH. Rows are candidates if they share a bucket in some band, and then
// pass a test of their signatures. These are the parts of its Layout; index/layout.h describes
// them.
#ifndef LSH_BANDS_BANDS_H
#define LSH_BANDS_BANDS_H

#include "index/layout.h"

// section.c
size_t bands_section_size(const Family *family, uint32_t rows);
bool bands_seal(Task *task, const SealedRows *rows, RunWriter *writer);
bool bands_merge(Task *task, const MergedRows *rows, RunWriter *writer);
bool bands_check(Task *task, const Family *family, Run *run);
// probing.c
bool bands_gather(Task *task, Gatherer *gatherer, Coverage *coverage);
// pairing.c
bool bands_pair(Task *task, Join *join, bool *finished);

#endif
