// Notices when a migration, a restore or a dropped trigger may have put an index out of step with
// its content. While the schema stays as it is, that costs one step of an empty statement.
#ifndef LSH_FOLLOW_WATCH_H
#define LSH_FOLLOW_WATCH_H

#include "follow/log.h"
#include "follow/triggers.h"
#include "store/store.h"

// How much of the content has to be compared with the index before that can be trusted.
typedef enum Doubt { DOUBT_NONE, DOUBT_ENDS, DOUBT_SAMPLE, DOUBT_ALL } Doubt;

typedef enum Standing {
  STANDING_FOLLOWING,
  STANDING_UNFOLLOWED, // its triggers are gone, but a keyed index is right while the rows are equal
  STANDING_STALE,
  STANDING_ORPHANED, // the content, or a column of it, is gone
} Standing;

// What the triggers tell of a REPLACE.
typedef enum ReplaceNotice {
  REPLACE_NAMED,   // every row that it deletes
  REPLACE_HEARD,   // only that it has happened
  REPLACE_UNHEARD, // perhaps nothing, so that only a count of the rows can tell
} ReplaceNotice;

// The schema's version, and the content's entry in sqlite_master.
typedef struct SchemaMark {
  int64_t version, entry;
} SchemaMark;

typedef struct Watch {
  Store *store;
  Definition *definition;
  Triggers triggers;
  ContentSchema content;
  ChangeLog log;
  Standing standing;
  char cause[200]; // why it is not following
  Doubt doubt;
  bool postponed; // a comparison found differences that a running write could explain
  ReplaceNotice replaces;
  bool outdated;             // new triggers would suit the content's unique indexes better
  bool may_have_missed;      // a unique index that they did not cover may have come and gone
  bool unrecorded;           // the config does not have what was found for this schema
  bool recorded;             // this transaction has put it there
  SchemaMark mark, compared; // now, and when this connection last found no difference
  uint64_t rows_compared;
  bool inspected;
  sqlite3_stmt *probe; // SQLite prepares it again after any change to the schema
  int preparations;
  sqlite3_stmt *data_probe; // for other connections' writes
  int64_t data_version;
  int own_changes;
  bool saw_transaction;
} Watch;

// `watch` starts zeroed.
void watch_open(Watch *watch, Store *store, Definition *definition);
void watch_close(Watch *watch);
// These judge nothing. The second also reads the content's names and its schema.
bool watch_read_triggers(Task *task, Watch *watch);
bool watch_read_schema(Task *task, Watch *watch);
// If the schema has changed, reads it again and sets `standing` and `doubt`.
bool watch_schema(Task *task, Watch *watch);
// Whether any row of the content's database may have changed since the last call.
bool watch_data(Task *task, Watch *watch, bool *changed);
// Settles the doubt. The store must be previewing, with the pending changes applied. `midway` says
// that a write may have changed rows which its triggers have yet to report.
bool watch_compare(Task *task, Watch *watch, bool midway);
// Saves what a comparison found, so that other connections need not repeat it. It writes.
bool watch_record(Task *task, Watch *watch);
// The index has just been made from the content, or has just been given new triggers.
bool watch_trust(Task *task, Watch *watch);

// Only a temporary index can have its content in another database.
static inline bool has_content_elsewhere(const Watch *watch) {
  return watch->content.database && strcmp(watch->content.database, watch->definition->schema) != 0;
}

static inline bool watch_allows_reading(const Watch *watch) {
  return watch->standing < STANDING_STALE;
}

#endif
