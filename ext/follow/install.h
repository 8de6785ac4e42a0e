// Writes an index's triggers, and the index on its key, into the user's schema.
#ifndef LSH_FOLLOW_INSTALL_H
#define LSH_FOLLOW_INSTALL_H

#include "follow/triggers.h"

// Makes the index on the content that its key needs, if it has none that will do.
bool install_key_index(Task *task, const Shadow *shadow, const char *prefix,
                       const ContentSchema *schema);
// Replaces any triggers that are there.
bool install_triggers(Task *task, const Shadow *shadow, const char *prefix,
                      const ContentSchema *schema);

#endif
