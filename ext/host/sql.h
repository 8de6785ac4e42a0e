// Running SQL on the host's connection, with errors going into the Task.
#ifndef LSH_HOST_SQL_H
#define LSH_HOST_SQL_H

#include "host/cell.h"

// Lets a task notice sqlite3_interrupt() and run the progress handler.
typedef struct Poller {
  sqlite3 *db;
  sqlite3_stmt *statement;
} Poller;

void sql_task_start(Task *task, Poller *poller);
void poller_close(Poller *poller);

// Takes a result code from `db`. True for SQLITE_OK, SQLITE_ROW and SQLITE_DONE.
bool sql_succeeded(Task *task, sqlite3 *db, int code);
// Formats are sqlite3_mprintf's. The result is for sqlite3_free().
char *sql_format(Task *task, const char *format, ...);
// Replaces `*text`, which is for sqlite3_free(), with a copy of `with`.
bool sql_copy_text(Task *task, char **text, const char *with);
// Ends the string, which is NULL only on failure.
char *sql_finish(Task *task, sqlite3_str *text);
// Does nothing if `*statement` is prepared already. `flags` are SQLITE_PREPARE_*.
bool sql_prepare(Task *task, sqlite3 *db, sqlite3_stmt **statement, unsigned flags,
                 const char *format, ...);
// Binds a copy of the text to the parameter of this name.
bool sql_bind_text(Task *task, sqlite3_stmt *statement, const char *name, const char *text);
// Replaces `*text` with a copy of the column's, for sqlite3_free(), unless that is NULL.
bool sql_column_text(Task *task, sqlite3_stmt *statement, int column, char **text);
bool sql_step(Task *task, sqlite3_stmt *statement, bool *has_row);
// Steps once and resets.
bool sql_complete(Task *task, sqlite3_stmt *statement);
bool sql_run(Task *task, sqlite3 *db, const char *format, ...);
// The first column of the first row, as a number; 0 if there is none.
bool sql_number(Task *task, sqlite3 *db, int64_t *number, const char *format, ...);
void sql_finalize(sqlite3_stmt **statement);

// Whether a statement that writes is in the middle of its work.
bool sql_is_writing(sqlite3 *db);
// How many worker threads `PRAGMA threads` and the host's threading mode allow.
int sql_workers(sqlite3 *db);

#endif
