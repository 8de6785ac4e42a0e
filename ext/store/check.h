// Reads a table afresh from its shadow tables and tests all of it. Nothing is written.
#ifndef LSH_STORE_CHECK_H
#define LSH_STORE_CHECK_H

#include "store/definition.h"

// The first problem found is the task's error, as FAULT_CORRUPT. `quick` leaves the values unread.
bool store_check(Task *task, sqlite3 *db, const Definition *definition, bool quick);

#endif
