#include "value/shingle.h"

#include "base/limits.h"
#include "base/utf8.h"
#include "value/element.h"
#include "value/fold.h"
#include "value/words.h"

enum { STREAMED_FROM = 1 << 18, UNITS_AT_ONCE = SHINGLE_BATCH + MAX_SHINGLE };

// Where a batch of shingles goes.
typedef struct Batch {
  uint64_t *elements; // with room for SHINGLE_BATCH
  size_t count;
  Bytes *listing;
} Batch;

// `starts` gives the start of each of the `units`, and then the end.
static bool cut_units(Task *task, const Shingler *shingler, const uint32_t *starts, size_t units,
                      Batch *batch) {
  const uint8_t *text = shingler->text.bytes;
  size_t width = min_size(shingler->shingle, units), gap = shingler->unit == UNIT_WORD;
  size_t count = batch->count = min_size(units - width + 1, SHINGLE_BATCH);
  uint64_t *elements = batch->elements;
  for (size_t i = 0; i < count; i++)
    elements[i] = element_of_padded(text + starts[i], starts[i + width] - starts[i] - gap);
  for (size_t i = 0; batch->listing && i < count; i++)
    if (!listing_add(task, batch->listing,
                     (Span){text + starts[i], starts[i + width] - starts[i] - gap}))
      return false;
  return task_work(task, 4 * count + (starts[count] - starts[0]) * width / 16);
}

static bool cut_characters_or_words(Task *task, Shingler *shingler, Batch *batch) {
  uint32_t starts[UNITS_AT_ONCE + 1];
  Span text = shingler->text;
  size_t units = 0, at = shingler->at, most = SHINGLE_BATCH + shingler->shingle;
  while (at < text.size && units < most) {
    size_t first = at, stop = min_size(text.size, at + most - units);
    if (shingler->unit == UNIT_WORD) {
      for (; at < stop; units += text.bytes[at++ - 1] == ' ') starts[units] = (uint32_t)at;
    } else {
      for (; at < stop; units += !utf8_continues(text.bytes[at++])) starts[units] = (uint32_t)at;
    }
    if (!task_work(task, at - first)) return false;
  }
  starts[units] = (uint32_t)text.size;
  shingler->at = units < most ? text.size : starts[SHINGLE_BATCH];
  return cut_units(task, shingler, starts, units, batch);
}

static bool cut_short_ascii(Task *task, Shingler *shingler, Batch *batch) {
  Span text = span_from(shingler->text, shingler->at);
  size_t width = min_size(shingler->shingle, text.size), left = text.size - width + 1;
  size_t count = batch->count = min_size(left, SHINGLE_BATCH);
  uint64_t *restrict out = batch->elements;
#pragma GCC unroll 4
  for (size_t i = 0; i < count; i++) out[i] = element_pack(load_u64(text.bytes + i), width);
  shingler->at += count < left ? count : text.size;
  return task_work(task, 2 * count);
}

// A word that is too short for a shingle, with the spaces around it, is one.
static bool cut_padded(Task *task, Shingler *shingler, Batch *batch) {
  const uint8_t *text = shingler->text.bytes;
  size_t size = shingler->text.size, at = shingler->at, word_end = shingler->word_end, count = 0;
  for (; at < size && count < SHINGLE_BATCH; count++) {
    if (!word_end)
      word_end = (size_t)((const uint8_t *)memchr(text + at + 1, ' ', size - at - 1) - text) + 1;
    size_t end = min_size(at + shingler->shingle, word_end);
    if (!shingler->all_ascii) {
      end = at;
      for (size_t i = 0; i < shingler->shingle && end < word_end; i++)
        end += utf8_length(text[end]);
    }
    batch->elements[count] = element_of_padded(text + at, end - at);
    if (batch->listing && !listing_add(task, batch->listing, (Span){text + at, end - at}))
      return false;
    at += utf8_length(text[at]);
    if (end < word_end) continue;
    at = end < size ? end - 1 : size;
    word_end = 0;
  }
  shingler->at = at;
  shingler->word_end = word_end;
  batch->count = count;
  return task_work(task, count * (4 + shingler->shingle));
}

static bool cut_batch(Task *task, Shingler *shingler, Batch *batch) {
  if (shingler->unit == UNIT_PADDED) return cut_padded(task, shingler, batch);
  if (shingler->unit == UNIT_CHAR && shingler->all_ascii && shingler->shingle <= LONGEST_PACKED &&
      !batch->listing)
    return cut_short_ascii(task, shingler, batch);
  return cut_characters_or_words(task, shingler, batch);
}

static bool cut_all(Task *task, Shingler *shingler, Value *value) {
  Words *elements = &value->elements;
  while (shingler->at < shingler->text.size) {
    // Only unit=padded can have more shingles than bytes, with shingle=1.
    size_t most = min_size(SHINGLE_BATCH, (shingler->text.size - shingler->at)
                                              << (shingler->unit == UNIT_PADDED));
    if (!array_make_room(task, elements, most)) return false;
    Batch batch = {elements->at + elements->count, 0, value->listing};
    if (!cut_batch(task, shingler, &batch)) return false;
    elements->count += batch.count;
  }
  return true;
}

// Quicker, where the search for words has left their starts.
static bool cut_known_words(Task *task, const Shingler *shingler, Value *value) {
  size_t units = value->starts.count - 1, count = units - min_size(shingler->shingle, units) + 1;
  if (!array_resize(task, &value->elements, count)) return false;
  for (size_t first = 0; first < count; first += SHINGLE_BATCH) {
    Batch batch = {value->elements.at + first, 0, value->listing};
    if (!cut_units(task, shingler, value->starts.at + first, units - first, &batch)) return false;
  }
  return true;
}

bool text_shingle(Task *task, const Settings *settings, Span text, Value *value) {
  Shingler *shingler = &value->shingler;
  *shingler = (Shingler){.unit = settings->unit, .shingle = (size_t)settings->shingle};
  bool streams =
      text.size >= STREAMED_FROM && settings->metric == METRIC_JACCARD && !value->listing;
  bool knows_starts = settings->unit == UNIT_WORD && !streams;
  if (!(settings->unit == UNIT_CHAR
            ? text_fold(task, settings, text, &value->folded, &shingler->all_ascii)
            : words_find(task, settings, text, knows_starts, value)))
    return false;
  if (!value->folded.count) return true;
  shingler->text = bytes_span(&value->folded);
  shingler->at = settings->unit == UNIT_WORD;
  if (!streams)
    return knows_starts ? cut_known_words(task, shingler, value) : cut_all(task, shingler, value);
  array_free(&value->decoded);
  array_free(&value->joined);
  array_free(&value->piece);
  value->streamed = true;
  return true;
}

void stream_open(ElementStream *stream, const Value *set) {
  stream->set = set;
  stream->given = 0;
  if (set->streamed) stream->shingler = set->shingler;
}

bool stream_next(Task *task, ElementStream *stream) {
  const Value *set = stream->set;
  if (!set->streamed) {
    stream->elements = set->elements.at + stream->given;
    stream->count = min_size(set->elements.count - stream->given, SHINGLE_BATCH);
    stream->given += stream->count;
    return true;
  }
  Batch batch = {stream->batch, 0, NULL};
  bool ok = stream->shingler.at == stream->shingler.text.size ||
            cut_batch(task, &stream->shingler, &batch);
  stream->elements = stream->batch;
  stream->count = batch.count;
  return ok;
}
