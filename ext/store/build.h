// Makes the whole index anew from the values. The new one is written beside the old, which stays
// in force if any row is refused.
#ifndef LSH_STORE_BUILD_H
#define LSH_STORE_BUILD_H

#include "store/store.h"

// Creates the shadow tables and indexes whatever content there is.
bool store_create(Task *task, Store *store);
// Needs no refresh first, and mends any damage to the index.
bool store_rebuild(Task *task, Store *store);
// Fits the hash functions to the values and signs the same rows again.
bool store_train(Task *task, Store *store);
// Trains a table that learns, if it has doubled since it last did. A small one that has never
// learned its weights gets provisional ones after every change.
bool store_train_if_due(Task *task, Store *store);
// Trains and seals what is due, in memory. An interrupted write would take the whole transaction
// with it, which no one expects of a SELECT.
bool store_draft_for_search(Task *task, Store *store);

#endif
