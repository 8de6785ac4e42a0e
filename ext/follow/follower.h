// Keeps an index in step with its content. Triggers name the keys of the rows that change, and the
// follower reads those rows again: at once under sync=triggers, and from the log under sync=log. A
// reader applies the log to a preview in memory, and 'sync' applies it to the stored index.
#ifndef LSH_FOLLOW_FOLLOWER_H
#define LSH_FOLLOW_FOLLOWER_H

#include "follow/watch.h"

// What REPLACE, which fires no delete trigger, may have taken from the content in this transaction.
typedef struct Replaced {
  Rowids at_risk;
  size_t checked_by_writes, checked_by_reads; // how many of those
  bool unnamed;                               // rows that no trigger could name may have gone
  bool needs_sweep;                           // and have not been looked for since
} Replaced;

// How far the store's preview has come. It starts afresh with each preview.
typedef struct Progress {
  ChangeMark read; // the last entry of the log that it has
  int64_t settled; // the last that was read while no write was running
  bool swept;
  Rowids uncommitted; // rows swept out that a rollback may bring back
} Progress;

typedef struct Follower {
  Store *store;
  Watch watch;
  Replaced replaced;
  Progress progress;
  bool has_leftovers;   // a preview swept out rows that the stored index still has
  bool swept_leftovers; // this transaction has removed them there
  bool was_writing;     // at the last refresh, with this many changes on the connection:
  int total_changes;
} Follower;

// `follower` starts zeroed. A table with no triggers has one too, which finds nothing to do.
void follow_open(Follower *follower, Store *store, Definition *definition);
void follow_close(Follower *follower);

// Before a read: makes the store current, pending changes and all, unless the index is stale. With
// `at_rest`, no running statement is in the middle of a change to the content.
bool follow_refresh(Task *task, Follower *follower, bool at_rest);
// Fails, with the cause and the cure, if that refresh found the index stale.
bool follow_require_step(Task *task, const Follower *follower);
// False if another refresh might change the index while a cursor is open.
bool follow_is_current(const Follower *follower);

// Before a transaction's first write, which could hide that the index is stale.
bool follow_begin(Task *task, Follower *follower);
// Before any change to the stored index: makes the store current, without pending changes.
bool follow_prepare_to_write(Task *task, Follower *follower);
// Takes a trigger's report, and says whether `follow_apply_report` has anything to do.
bool follow_note_report(Task *task, Follower *follower, Span report, bool *has_work);
bool follow_apply_report(Task *task, Follower *follower, sqlite3_value *key, Span report);
// Moves all that a refresh would preview into the stored index.
bool follow_store_pending(Task *task, Follower *follower);

// Removes the rows that a REPLACE in this transaction has deleted from the content.
bool follow_is_behind(const Follower *follower);
bool follow_catch_up(Task *task, Follower *follower);
// The same before a commit, leaving nothing to chance.
bool follow_finish(Task *task, Follower *follower);
void follow_note_rollback(Follower *follower);
// When the transaction ends.
void follow_forget(Follower *follower);

#endif
