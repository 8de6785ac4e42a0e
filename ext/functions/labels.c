#include "functions/labels.h"

bool labels_add(Task *task, Labels *labels, Content *content, int64_t rowid, bool as_integer) {
  if (!content->definition->keyed || rowid < FIRST_MAPPED_ROWID ||
      map_get(&labels->places, (uint64_t)rowid))
    return true;
  Span key;
  if (!content_key_of(task, content, rowid, &key)) return false;
  // A statement that was prepared before the connection knew of any text keys compares them as
  // numbers.
  if (as_integer && key_is_numeric_text(key))
    return task_refuse(task,
                       "this statement is older than the index %.60s, and would compare its keys "
                       "as numbers: prepare it again, or reopen the database",
                       content->definition->name);
  return labels_put(task, labels, rowid, key);
}

bool labels_put(Task *task, Labels *labels, int64_t rowid, Span key) {
  return array_make_room(task, &labels->ends, 1) && map_make_room(task, &labels->places) &&
         bytes_append(task, &labels->keys, key.bytes, key.size) &&
         array_push(task, &labels->ends, labels->keys.count) &&
         map_put(task, &labels->places, (uint64_t)rowid, (uint32_t)labels->ends.count) &&
         task_work(task, 100);
}

Span labels_get(const Labels *labels, int64_t rowid, uint8_t spare[KEY_NUMBER_BYTES]) {
  uint32_t place = map_get(&labels->places, (uint64_t)rowid);
  if (!place) return key_of_integer(rowid, spare);
  size_t start = place > 1 ? (size_t)labels->ends.at[place - 2] : 0;
  return (Span){labels->keys.at + start, (size_t)labels->ends.at[place - 1] - start};
}

void labels_result(const Labels *labels, int64_t rowid, sqlite3_context *context) {
  uint8_t spare[KEY_NUMBER_BYTES];
  key_result(context, labels_get(labels, rowid, spare));
}

int labels_compare(const Labels *labels, int64_t a, int64_t b) {
  uint8_t spare[2][KEY_NUMBER_BYTES];
  return key_compare(labels_get(labels, a, spare[0]), labels_get(labels, b, spare[1]));
}

void labels_free(Labels *labels) {
  array_free(&labels->keys);
  array_free(&labels->ends);
  map_free(&labels->places);
}

static size_t first_not_below(const KeyedList *list, uint64_t key) {
  size_t low = 0;
  for (size_t high = list->count; low < high;) {
    size_t middle = low + (high - low) / 2;
    if (list->at[middle].key < key)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

bool label_index_seek(Task *task, LabelIndex *index, const Labels *labels, RowidAt *rowid_at,
                      const void *answer, size_t count, int column, sqlite3_value *value) {
  KeyedList *entries = &index->entries;
  if (entries->count != count) {
    uint8_t spare[KEY_NUMBER_BYTES];
    bool ok = array_resize(task, entries, count);
    for (size_t i = 0; ok && i < count; i++) {
      entries->at[i] = (Keyed){key_hash(labels_get(labels, rowid_at(answer, i, column), spare)), i};
      ok = task_work(task, 30);
    }
    if (!ok || !sort_keyed(task, entries->at, count)) {
      entries->count = 0;
      return false;
    }
  }
  Bytes key = {0};
  bool ok = key_encode(task, value, &key);
  uint64_t hash = key_hash(bytes_span(&key));
  array_free(&key);
  index->next = index->end = first_not_below(entries, hash);
  if (index->next < count && entries->at[index->next].key == hash)
    index->end = same_key_end(entries->at, index->next, count);
  return ok;
}
