// Tells SQLite a table's columns, so that they compare as the content's do.
#ifndef LSH_TABLE_DECLARE_H
#define LSH_TABLE_DECLARE_H

#include "table/table.h"

// Also fills in `table->queries.columns`.
bool declare_table(Task *task, Table *table);
// Looks again at which columns are unique in the content, since indexes come and go. If
// `is_current`, the watch has just read the content's schema.
bool find_unique_columns(Task *task, Table *table, bool is_current);

#endif
