// Acts on what a content table's triggers report.
#ifndef LSH_TABLE_FOLLOW_H
#define LSH_TABLE_FOLLOW_H

#include "table/table.h"

bool follow_report(Task *task, Table *table, sqlite3_value *key, Span report);
// Before a read: removes the rows that a REPLACE has deleted from the content.
bool follow_is_behind(const Table *table);
bool follow_catch_up(Task *task, Table *table);
// The same before a commit, leaving nothing to chance.
bool follow_finish(Task *task, Table *table);
void follow_note_rollback(Table *table);
// When the transaction ends.
void follow_forget(Table *table);

#endif
