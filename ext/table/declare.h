// Tells SQLite a table's columns, so that they compare as the content's do.
#ifndef LSH_TABLE_DECLARE_H
#define LSH_TABLE_DECLARE_H

#include "table/table.h"

// Also fills in `table->queries.columns`.
bool declare_table(Task *task, Table *table);
// Looks again at which columns are unique in the content, since indexes come and go.
bool find_unique_columns(Task *task, Table *table);

#endif
