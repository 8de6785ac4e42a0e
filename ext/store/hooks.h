// What content= adds to the user's schema: triggers that report each change, and an index that
// keeps the key stable and quick to look up. Their names share a prefix, kept in the config.
//
// A trigger reports by inserting a rowid and a word into the hidden column `verify`, whose name,
// unlike the command column's, survives a rename of the table.
#ifndef LSH_STORE_HOOKS_H
#define LSH_STORE_HOOKS_H

#include "store/shadow.h"

#define REPORT_CHANGED "changed" // read this row of the content again
#define REPORT_AT_RISK "at risk" // a REPLACE may delete this row, and would fire no trigger
#define REPORT_SETTLED "settled" // the rows at risk have met their fate

// Replaces any triggers that are there.
bool hooks_install(Task *task, const Shadow *shadow);
bool hooks_remove(Task *task, const Shadow *shadow);
bool hooks_check(Task *task, const Shadow *shadow);
// Once the shadow tables have the new name. With legacy_alter_table, SQLite leaves the triggers
// alone.
bool hooks_follow_rename(Task *task, const Shadow *shadow, const char *name);
// Whether the triggers report every row that a REPLACE could delete. They cannot for a unique index
// that is partial, is on an expression, or is newer than they are.
bool hooks_see_every_replace(Task *task, const Shadow *shadow, bool *see);

#endif
