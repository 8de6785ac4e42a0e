// The postings layout's functions: see index/layout.h.
#ifndef LSH_POSTINGS_POSTINGS_H
#define LSH_POSTINGS_POSTINGS_H

#include "index/layout.h"

bool postings_seal(Task *task, const SealedRows *rows, RunWriter *writer);
bool postings_merge(Task *task, const MergedRows *rows, RunWriter *writer);
bool postings_gather(Task *task, Gatherer *gatherer, Coverage *coverage);
bool postings_score(Task *task, Gatherer *gatherer, const Place *place, Score *score);
bool postings_pair(Task *task, Join *join, bool *finished);

#endif
