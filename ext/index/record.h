// The two kinds of record that describe an index: a manifest, which lists the model and the runs,
// and a batch of changes made since. docs/format.md has the bytes.
#ifndef LSH_INDEX_RECORD_H
#define LSH_INDEX_RECORD_H

#include "index/index.h"

// The tail must be empty.
bool manifest_write(Task *task, const Index *index, Bytes *record);
// Replaces the index's contents. Runs that are unchanged keep their cached pages.
bool manifest_read(Task *task, Index *index, const Settings *settings, Span record);

// After this, two kills and an addition can be noted without failing.
bool changes_make_room(Task *task, const Index *index, Bytes *changes);
void changes_note_kill(Bytes *changes, const Place *place);
void changes_note_add(Bytes *changes, int64_t rowid, const uint8_t *signature, size_t size);
// Applies a batch, and adds the number of its changes to `count`.
bool changes_replay(Task *task, Index *index, Span record, size_t *count);

#endif
