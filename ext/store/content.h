// The rows' values: in the table's own content table, or in the user's.
#ifndef LSH_STORE_CONTENT_H
#define LSH_STORE_CONTENT_H

#include "search/source.h"
#include "store/definition.h"

typedef struct Content {
  sqlite3 *db;
  const Definition *definition;
  sqlite3_stmt *fetch, *insert, *update, *remove;
  sqlite3_stmt *columns[MAX_COLUMNS];
  Cell cells[MAX_COLUMNS];
} Content;

// Finalises the statements. They are prepared again when needed.
void content_close(Content *content);
bool content_create(Task *task, const Content *content);
Source content_source(Content *content);

// Right after the source has fetched a row of the user's table: fails if another has its key.
bool content_refuse_repeated_rowid(Task *task, Content *content, int64_t rowid);

// Append to SQL in which the content table is T.
void content_append_column(const Content *content, sqlite3_str *sql, size_t column);
void content_append_row_lookup(const Content *content, sqlite3_str *sql); // by the rowid in ?1
// Appends `<key> FROM <table> AS T`.
void content_append_key_scan(const Content *content, sqlite3_str *sql);
// Prepares what `sql` holds, and frees it.
bool content_prepare(Task *task, const Content *content, sqlite3_str *sql,
                     sqlite3_stmt **statement);

// Fails, with the cure, unless the table has every column that is needed.
bool content_verify(Task *task, const Content *content);
// Selects the key and then the indexed columns of every row.
bool content_open_scan(Task *task, const Content *content, sqlite3_stmt **scan);
// Sets `cells` to NULL after the last row.
bool content_scan_row(Task *task, Content *content, sqlite3_stmt *scan, int64_t *rowid,
                      const Cell **cells);
// Selects the columns as the user declared them, for their types.
bool content_open_columns(Task *task, const Content *content, sqlite3_stmt **statement);
bool content_aggregate(Task *task, const Content *content, bool highest_key, int64_t *number);
bool content_result(Task *task, Content *content, int64_t rowid, size_t column,
                    sqlite3_context *context);

// Each is one statement, so it happens whole or not at all. `old_rowid` is NULL for an insert.
bool content_write(Task *task, Content *content, const int64_t *old_rowid, int64_t rowid,
                   sqlite3_value **values);
bool content_remove(Task *task, Content *content, int64_t rowid);

#endif
