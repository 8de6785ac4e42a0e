// Acts on what a content table's triggers report.
#ifndef LSH_TABLE_FOLLOW_H
#define LSH_TABLE_FOLLOW_H

#include "table/table.h"

bool follow_report(Task *task, Table *table, sqlite3_value *key, Span report);
// Before a commit: removes the rows that a REPLACE deleted where the triggers could not see it.
bool follow_sweep(Task *task, Table *table);

#endif
