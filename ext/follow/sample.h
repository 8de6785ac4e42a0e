// Looks for drift between an index and its content in a few well-chosen rows.
#ifndef LSH_FOLLOW_SAMPLE_H
#define LSH_FOLLOW_SAMPLE_H

#include "follow/schema.h"
#include "store/compare.h"

enum { SMALL_TABLE_ROWS = 1000 };

// The first and the last rows by rowid, which any renumbering changes. `log_table`, if given, has
// the keys of rows that were written since and so prove nothing.
bool sample_ends(Task *task, Store *store, const ContentSchema *schema, const char *log_table,
                 Drift *drift);
// Rows from all over the index; and every row, where that is quick.
bool sample_throughout(Task *task, Store *store, Drift *drift);

#endif
