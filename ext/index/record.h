// The two kinds of record that describe an index: a manifest, which lists the model and the runs,
// and a batch of changes made since. docs/format.md has the bytes.
#ifndef LSH_INDEX_RECORD_H
#define LSH_INDEX_RECORD_H

#include "index/index.h"

// The tail must be empty.
bool manifest_write(Task *task, const Index *index, Bytes *record);
// Replaces the index's contents. Runs that are unchanged keep their cached pages.
bool manifest_read(Task *task, Index *index, const Settings *settings, Span record);
// Reads the model's table from its pages, into `table`, which starts empty.
bool model_table_read(Task *task, const Index *index, uint64_t size, uint64_t digest, Bytes *table);

// How many changes the addition of this row counts as.
static inline size_t change_weight(const Family *family, const uint8_t *signature) {
  return 1 + signed_tokens(family, signature).size / 8 / TOKENS_A_ROW;
}

// After this, two kills and an addition can be noted without failing.
bool changes_make_room(Task *task, const Index *index, const uint8_t *signature, Bytes *changes);
void changes_note_kill(Bytes *changes, const Place *place);
void changes_note_add(Bytes *changes, const Family *family, int64_t rowid,
                      const uint8_t *signature);
// Applies a batch, and adds the weight of its changes to `count`.
bool changes_replay(Task *task, Index *index, Span record, size_t *count);

#endif
