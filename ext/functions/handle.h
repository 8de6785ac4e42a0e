// Finds an lsh table by name, and keeps it open for as long as a function needs it.
#ifndef LSH_FUNCTIONS_HANDLE_H
#define LSH_FUNCTIONS_HANDLE_H

#include "table/table.h"

typedef struct Handle {
  sqlite3_stmt *statement; // running, which holds the table and a read transaction
  Table *table;
  bool allows_stale; // the work can be done on an index that is out of step
} Handle;

// Tries the ways to read a name, until one is found: as it is, as 'schema.t', and with SQL's
// quotes. `schema` is empty where none is named. An error that starts "no such" only means not
// found.
typedef bool NameTrier(Task *task, void *context, const char *schema, const char *name,
                       bool *found);
bool name_resolve(Task *task, Span text, NameTrier *try_name, void *context, bool *found);

// The name is 't' or 'schema.t'. `handle` starts zeroed.
bool handle_open(Task *task, sqlite3 *db, sqlite3_value *name, Handle *handle);
void handle_close(Handle *handle);

// Connects every lsh table, as far as the databases can be read.
bool handle_connect_all(Task *task, sqlite3 *db);

// Runs `work` between table_enter and table_leave, with its error going to `task`.
typedef bool TableWork(Task *task, Table *table, void *context);
bool handle_run(Task *task, const Handle *handle, TableWork *work, void *context);

#endif
