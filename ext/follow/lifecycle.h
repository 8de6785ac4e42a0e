// What happens to an index and to the user's schema from CREATE to DROP. Each of these serves a
// table of any kind, and does more where it has content=.
#ifndef LSH_FOLLOW_LIFECYCLE_H
#define LSH_FOLLOW_LIFECYCLE_H

#include "follow/follower.h"

// Before the table is declared: finds its key, and today's names for its content.
bool follow_connect(Task *task, Follower *follower);
bool follow_create(Task *task, Follower *follower);
bool follow_rebuild(Task *task, Follower *follower);
// Stores the pending changes, and brings the triggers up to date with the content's schema.
bool follow_sync(Task *task, Follower *follower);
// Before and after the shadow tables get a new name. With legacy_alter_table, SQLite leaves the
// triggers as they were.
bool follow_prepare_to_rename(Task *task, Follower *follower);
bool follow_rename(Task *task, Follower *follower, const char *name);
bool follow_drop(Task *task, Follower *follower);
// Reads the table afresh and tests all of it. The first problem found is the task's error, as
// FAULT_CORRUPT. `quick` leaves the values unread.
bool follow_check(Task *task, const Follower *follower, bool quick);

#endif
