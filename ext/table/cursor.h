// Reading a table: a search, or a plain scan in rowid order.
#ifndef LSH_TABLE_CURSOR_H
#define LSH_TABLE_CURSOR_H

#include "table/table.h"

// `SELECT ... WHERE verify = ?`, with a Table ** bound as a pointer of this type, stores the table
// there and yields one row. Until the statement is reset, the table stays alive and readable.
#define TABLE_POINTER "sqlite-lsh table"

int cursor_open(sqlite3_vtab *vtab, sqlite3_vtab_cursor **cursor);
int cursor_close(sqlite3_vtab_cursor *base);
int cursor_filter(sqlite3_vtab_cursor *base, int number, const char *plan, int argc,
                  sqlite3_value **argv);
int cursor_next(sqlite3_vtab_cursor *base);
int cursor_eof(sqlite3_vtab_cursor *base);
int cursor_column(sqlite3_vtab_cursor *base, sqlite3_context *context, int column);
int cursor_rowid(sqlite3_vtab_cursor *base, sqlite3_int64 *rowid);
int cursor_find_function(sqlite3_vtab *vtab, int argc, const char *name,
                         void (**function)(sqlite3_context *, int, sqlite3_value **), void **table);

#endif
