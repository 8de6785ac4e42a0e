// Follows ALTER TABLE ... RENAME of the content and its columns. SQLite rewrites the triggers, so
// today's names are read from those. But the name in the CREATE statement, or else the one last
// recorded in the config, wins whenever something has it: a migration renames the old table out of
// the way, and it is the new one that is meant.
#ifndef LSH_FOLLOW_NAMES_H
#define LSH_FOLLOW_NAMES_H

#include "follow/triggers.h"

// Puts today's names into the definition, and reads that table into `schema`. Sets `bypassed` to
// the name of a column that the triggers no longer watch, or to NULL.
bool names_resolve(Task *task, const Shadow *shadow, Definition *definition,
                   const Triggers *triggers, ContentSchema *schema, const char **bypassed);
// Makes the primary key of WITHOUT ROWID content the index's key, unless an option names one.
bool names_imply_key(Task *task, const Shadow *shadow, Definition *definition);
bool names_record(Task *task, const Shadow *shadow);

#endif
