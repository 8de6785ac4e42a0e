// xBestIndex: chooses the constraints to take, and prices the plans so that SQLite picks one that
// gives the statement's meaning.
#ifndef LSH_TABLE_PLAN_H
#define LSH_TABLE_PLAN_H

#include "table/table.h"

int plan_choose(sqlite3_vtab *vtab, sqlite3_index_info *info);

#endif
