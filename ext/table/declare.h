// Tells SQLite a table's columns, so that they compare as the content's do.
#ifndef LSH_TABLE_DECLARE_H
#define LSH_TABLE_DECLARE_H

#include "table/table.h"

bool declare_table(Task *task, Table *table);

#endif
