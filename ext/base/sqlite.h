// SQLite's API: through the host's table of routines, or directly when built with SQLITE_CORE.
#ifndef LSH_BASE_SQLITE_H
#define LSH_BASE_SQLITE_H

#include <sqlite3ext.h>

SQLITE_EXTENSION_INIT3

#endif
