// The table in which, under sync=log, the triggers note keys. It is an ordinary table, since a
// shadow table would refuse their writes in defensive mode. It has no constraint, since the
// conflict clause of the user's statement would override the trigger's.
#ifndef LSH_FOLLOW_LOG_H
#define LSH_FOLLOW_LOG_H

#include "store/definition.h"

// Ids are used again after a rollback or a sync. The random stamp tells the two uses apart.
typedef struct ChangeMark {
  int64_t id, stamp;
} ChangeMark;

typedef struct ChangeLog {
  sqlite3 *db;
  char *table; // quoted, with its database
  sqlite3_stmt *entries;
} ChangeLog;

// `prefix` is that of the index's triggers. The log is zeroed or was opened before.
bool changelog_open(Task *task, ChangeLog *log, sqlite3 *db, const char *database,
                    const char *prefix);
void changelog_close(ChangeLog *log);
bool changelog_create(Task *task, const ChangeLog *log);
bool changelog_drop(Task *task, ChangeLog *log);
bool changelog_exists(Task *task, ChangeLog *log, bool *exists);
bool changelog_count(Task *task, const ChangeLog *log, int64_t *count);
bool changelog_clear(Task *task, const ChangeLog *log);

typedef bool ChangeVisitor(Task *task, void *context, ChangeMark mark, sqlite3_value *key);
// Visits the entries from this id on, until the visitor returns false. That need be no error.
bool changelog_read(Task *task, ChangeLog *log, int64_t first, ChangeVisitor *visit, void *context);

#endif
