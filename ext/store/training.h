// Chooses a table's hash family from a look at its values.
#ifndef LSH_STORE_TRAINING_H
#define LSH_STORE_TRAINING_H

#include "store/content.h"

// With fewer rows there is too little to learn from, and exact search is as quick.
enum { FEWEST_TRAINING_ROWS = 100 };

// The first value gives the length, if the settings do not.
Family *train_family(Task *task, Content *content, Settings settings);
// Whether any row reads as a vector or bit string of this length.
bool content_has_length(Task *task, Content *content, Settings settings, size_t length,
                        bool *found);

#endif
