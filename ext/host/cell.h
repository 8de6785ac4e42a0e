// Takes the host's values as cells.
#ifndef LSH_HOST_CELL_H
#define LSH_HOST_CELL_H

#include "base/sqlite.h"
#include "value/value.h"

// The cell points into the value.
bool cell_from_value(Task *task, sqlite3_value *value, Cell *cell);
bool cell_from_column(Task *task, sqlite3_stmt *statement, int column, Cell *cell);

#endif
