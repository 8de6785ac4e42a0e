// Gives each key the rowid by which the index knows its row. An integer below FIRST_MAPPED_ROWID is
// its own rowid. Other keys are numbered as they arrive and packed into blocks by number, and a
// stored set of (hash, number) leads back from a key. A b-tree row for each key would take longer
// to write than the whole index. docs/format.md has the bytes.
//
// New keys stay in memory until they are flushed, which the store does before its own changes.
#ifndef LSH_STORE_KEYMAP_H
#define LSH_STORE_KEYMAP_H

#include "store/key.h"
#include "store/shadow.h"

#define FIRST_MAPPED_ROWID ((int64_t)1 << 62)

typedef struct KeyMap {
  Shadow *shadow;
  bool read_only; // new keys are never flushed
  // The new keys, numbered from `first_new`, as the entries of a block.
  uint64_t first_new;
  Bytes entries;
  Words starts;
  Map places; // from the hash to the place + 1, for the first `places.count` of them
  Rowids released;
  // Blocks that have been read.
  ARRAY(Bytes) cache;
  Map cache_places;
  size_t cached_bytes;
  uint8_t integer[KEY_NUMBER_BYTES];
} KeyMap;

// Drops all that is in memory, which also frees it.
void keymap_forget(KeyMap *map);

// The key is empty if the rowid has none. It lasts until the next call on the map.
bool keymap_key(Task *task, KeyMap *map, int64_t rowid, Span *key);
// The same, with the rowid that the row was last seen to have in the content, or 0. Trying that
// first saves a search of the content's index on the key.
bool keymap_hint(Task *task, KeyMap *map, int64_t rowid, Span *key, int64_t *hint);
bool keymap_set_hint(Task *task, KeyMap *map, int64_t rowid, int64_t hint);
// `rowid` comes in as a guess, which saves the search if it is right.
bool keymap_find(Task *task, KeyMap *map, Span key, int64_t *rowid, bool *found);
// Appends the rowid of every key with the same hash, and perhaps others that no row has.
bool keymap_list_alike(Task *task, KeyMap *map, Span key, Rowids *rowids);
// The key must be new.
bool keymap_add(Task *task, KeyMap *map, Span key, int64_t *rowid);
// One more than the highest number that a stored key has.
bool keymap_stored_count(Task *task, KeyMap *map, uint64_t *count);

bool keymap_flush(Task *task, KeyMap *map);
// Deletes the keys of the rowids in `released`, but for those that the index has again.
bool keymap_purge(Task *task, KeyMap *map, Index *index);
// Deletes the key of every row that the index does not have.
bool keymap_purge_all(Task *task, KeyMap *map, Index *index);
// Reads all of the stored map, and fails unless every key leads back to its number.
bool keymap_check(Task *task, KeyMap *map);
// Deletes the stored map if it is damaged or short of numbers. Only for a new index.
bool keymap_mend(Task *task, KeyMap *map);

// Where the task's error names a row by a rowid from this map, puts its key instead.
void keymap_explain(Task *task, KeyMap *map);

#endif
