// REPLACE deletes the rows that are in a new row's way, and fires no trigger for them. So a BEFORE
// trigger looks them up, with one test for each unique index of the content.
#ifndef LSH_FOLLOW_CONFLICTS_H
#define LSH_FOLLOW_CONFLICTS_H

#include "follow/schema.h"

typedef struct Conflicts {
  ARRAY(char *) tests; // each is true of a row T that is in the way of the row `new`
  bool complete;       // no unique index is left without a test
  bool by_rowid;       // one test is of the rowid
  Bytes columns;       // for each column of the content, whether a test depends on it
} Conflicts;

// `conflicts` starts zeroed, and must be freed even if this fails.
bool conflicts_find(Task *task, sqlite3 *db, const Definition *definition,
                    const ContentSchema *schema, Conflicts *conflicts);
void conflicts_free(Conflicts *conflicts);

#endif
