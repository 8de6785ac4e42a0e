// Reads all of a stored index and tests that its parts agree. Nothing is written.
#ifndef LSH_STORE_CHECK_H
#define LSH_STORE_CHECK_H

#include "store/store.h"

// The first problem found is the task's error, as FAULT_CORRUPT. The values are left unread.
bool store_check(Task *task, Store *store);

#endif
