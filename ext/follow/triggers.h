// What content= adds to the user's schema: triggers that name the key of each row that changes, the
// log under sync=log, and where needed an index on the key. Their names share a prefix, which is
// kept in the config and stays when the table is renamed.
//
// Under sync=triggers a trigger reports by inserting the key and a word into the hidden column
// `verify`, whose name, unlike the command column's, survives a rename of the table.
#ifndef LSH_FOLLOW_TRIGGERS_H
#define LSH_FOLLOW_TRIGGERS_H

#include "follow/schema.h"
#include "store/shadow.h"

#define PREFIX_KEY "hooks"

#define REPORT_CHANGED "changed" // read this row of the content again
#define REPORT_AT_RISK "at risk" // a REPLACE may delete this row, and would fire no trigger
#define REPORT_SETTLED "settled" // the rows at risk have met their fate

// In the update trigger's list of columns, it comes before those that are not indexed.
#define UNINDEXED_MARK "\"unindexed:\""

typedef enum TriggerId {
  TRIGGER_INSERT,
  TRIGGER_UPDATE,
  TRIGGER_DELETE,
  TRIGGER_REPLACE,
  TRIGGER_BEFORE_INSERT,
  TRIGGER_BEFORE_UPDATE,
  TRIGGER_COUNT,
} TriggerId;

// The end of its name, after the prefix.
const char *trigger_suffix(TriggerId id);

// An index's triggers as the schema has them. Both texts are NULL for one that is absent.
typedef struct Triggers {
  char *prefix;
  char *table[TRIGGER_COUNT], *sql[TRIGGER_COUNT];
} Triggers;

// `triggers` is zeroed or was read before. Where the index has no prefix yet, it chooses one.
bool triggers_read(Task *task, const Shadow *shadow, Triggers *triggers);
void triggers_free(Triggers *triggers);
// The name, after the prefix, of one that should be on the content and is not. Otherwise NULL.
const char *triggers_missing(const Definition *definition, const Triggers *triggers);
// Whether they name every row that a REPLACE could delete, and whether the content's unique indexes
// have changed since they were made.
bool triggers_judge(Task *task, const Shadow *shadow, const Triggers *triggers,
                    const ContentSchema *schema, bool *name_victims, bool *outdated);
// Whether every UPDATE reports, so that the index hears of each REPLACE, though not of its victims.
bool triggers_report_every_update(const Triggers *triggers);

bool triggers_drop(Task *task, const Shadow *shadow, const char *prefix);
// Drops the triggers and the key's index.
bool triggers_remove(Task *task, const Shadow *shadow, const char *prefix);

#endif
