// xUpdate: INSERT, UPDATE, DELETE and commands.
#ifndef LSH_TABLE_WRITE_H
#define LSH_TABLE_WRITE_H

#include "table/table.h"

int table_update(sqlite3_vtab *vtab, int argc, sqlite3_value **argv, sqlite3_int64 *rowid);

#endif
