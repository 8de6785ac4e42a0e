#include "value/shingle.h"

#include "base/utf8.h"
#include "kernel/kernel.h"
#include "value/characters.h"
#include "value/element.h"
#include "value/fold.h"

enum { SHINGLE_STRIDE = 8192 };

// `value->starts` gives each unit's start and then the end. Units are `gap` bytes apart.
static bool shingle_units(Task *task, const uint8_t *text, size_t shingle, size_t gap,
                          Value *value) {
  const uint32_t *starts = value->starts.at;
  size_t units = value->starts.count - 1, width = min_size(shingle, units);
  size_t count = units ? units - width + 1 : 0;
  if (!array_resize(task, &value->elements, count)) return false;
  uint64_t *elements = value->elements.at;
  for (size_t first = 0; first < count; first += SHINGLE_STRIDE) {
    size_t stop = min_size(count, first + SHINGLE_STRIDE);
    for (size_t i = first; i < stop; i++)
      elements[i] = element_of_padded(text + starts[i], starts[i + width] - starts[i] - gap);
    for (size_t i = first; value->listing && i < stop; i++) {
      Span shingle_text = {text + starts[i], starts[i + width] - starts[i] - gap};
      if (!listing_add(task, value->listing, shingle_text)) return false;
    }
    if (!task_work(task, (stop - first) * 4 + (starts[stop] - starts[first]) * width / 16))
      return false;
  }
  return true;
}

static bool shingle_short_ascii(Task *task, Span text, size_t shingle, Words *elements) {
  size_t width = min_size(shingle, text.size), count = text.size ? text.size - width + 1 : 0;
  if (!array_resize(task, elements, count)) return false;
  uint64_t *restrict out = elements->at;
  for (size_t first = 0; first < count; first += SHINGLE_STRIDE) {
    size_t stop = min_size(count, first + SHINGLE_STRIDE);
#pragma GCC unroll 4
    for (size_t i = first; i < stop; i++) out[i] = element_pack(load_u64(text.bytes + i), width);
    if (!task_work(task, (stop - first) * 2)) return false;
  }
  return true;
}

static bool find_characters(Task *task, Span text, Numbers *starts) {
  if (!array_reserve(task, starts, text.size + 1)) return false;
  size_t count = 0;
  for (size_t at = 0; at < text.size; at++) {
    starts->at[count] = (uint32_t)at;
    count += !utf8_continues(text.bytes[at]);
    if (at % SHINGLE_STRIDE == 0 && at && !task_work(task, SHINGLE_STRIDE)) return false;
  }
  starts->at[count] = (uint32_t)text.size;
  starts->count = count + 1;
  return true;
}

// Thai, Lao, Tibetan, Myanmar, Khmer, the Tai scripts, kana, Bopomofo, Han and Yi.
static bool is_written_without_spaces(int32_t c) {
  static const int32_t ranges[][2] = {
      {0xE00, 0x109F},  {0x1780, 0x17FF}, {0x1950, 0x19FF}, {0x1A20, 0x1AAF},   {0x2E80, 0x312F},
      {0x31A0, 0xA4CF}, {0xF900, 0xFAFF}, {0xFF66, 0xFF9F}, {0x1B000, 0x1B16F}, {0x20000, 0x3FFFF}};
  for (size_t i = 0; i < COUNT_OF(ranges) && c >= ranges[i][0]; i++)
    if (c <= ranges[i][1]) return true;
  return false;
}

typedef enum WordState { BETWEEN_WORDS, IN_WORD, AFTER_LONE_CHARACTER } WordState;

// Copies the words, each followed by one space, and notes where they start.
typedef struct WordCopier {
  Bytes *words;
  Numbers *starts;
  WordState state;
  bool of_symbols; // a word is any run of characters that are not white space
} WordCopier;

static size_t copy_ascii_words(WordCopier *copier, const uint8_t *text, size_t size) {
  WordList list = {copier->words->at, copier->starts->at, copier->words->count,
                   copier->starts->count, copier->state == IN_WORD};
  size_t taken = kernels()->copy_words(text, size, &list);
  copier->words->count = list.size;
  copier->starts->count = list.count;
  copier->state = list.in_word ? IN_WORD : BETWEEN_WORDS;
  return taken;
}

static void end_word(WordCopier *copier) {
  if (copier->state != BETWEEN_WORDS) copier->words->at[copier->words->count++] = ' ';
  copier->state = BETWEEN_WORDS;
}

static size_t copy_word_character(WordCopier *copier, Span text) {
  int32_t c;
  size_t length = max_size(utf8_decode(text.bytes, text.size, &c), 1);
  utf8proc_category_t category = utf8proc_category(c);
  bool is_word = copier->of_symbols
                     ? !is_white_space(c)
                     : category >= UTF8PROC_CATEGORY_LU && category <= UTF8PROC_CATEGORY_NO;
  bool stands_alone = !copier->of_symbols && is_written_without_spaces(c);
  if (!is_word || ((stands_alone || copier->state == AFTER_LONE_CHARACTER) && !is_mark(c)))
    end_word(copier);
  if (!is_word) return length;
  if (copier->state == BETWEEN_WORDS) {
    copier->starts->at[copier->starts->count++] = (uint32_t)copier->words->count;
    copier->state = stands_alone ? AFTER_LONE_CHARACTER : IN_WORD;
  }
  memcpy(copier->words->at + copier->words->count, text.bytes, length);
  copier->words->count += length;
  return length;
}

// The first word has a space before it too.
static bool find_words(Task *task, Span text, bool of_symbols, Bytes *words, Numbers *starts) {
  WordCopier copier = {words, starts, BETWEEN_WORDS, of_symbols};
  words->count = starts->count = 0;
  if (!array_push(task, words, ' ')) return false;
  for (size_t at = 0;;) {
    size_t ahead = min_size(text.size - at, SHINGLE_STRIDE), taken;
    if (!array_make_room(task, words, ahead + 8) || !array_make_room(task, starts, ahead + 2))
      return false;
    if (at == text.size) break;
    if (text.bytes[at] >= 0x80 || of_symbols) {
      taken = copy_word_character(&copier, span_from(text, at));
    } else {
      if (copier.state == AFTER_LONE_CHARACTER) end_word(&copier);
      taken = copy_ascii_words(&copier, text.bytes + at, ahead);
    }
    at += taken;
    if (!task_work(task, 15 + taken)) return false;
  }
  end_word(&copier);
  starts->at[starts->count++] = (uint32_t)words->count;
  return true;
}

// `words` has a space at both ends of each word. A word too short for a shingle is one.
static bool shingle_padded(Task *task, Span words, size_t shingle, Value *value) {
  for (size_t first = 0, last; first + 1 < words.size; first = last) {
    const uint8_t *text = words.bytes;
    last = (size_t)((const uint8_t *)memchr(text + first + 1, ' ', words.size - first - 1) - text);
    size_t start = first, end = first;
    for (size_t i = 0; i < shingle && end <= last; i++) end += utf8_length(text[end]);
    for (;; start += utf8_length(text[start]), end += utf8_length(text[end])) {
      if (!element_add(task, value, (Span){text + start, end - start}) ||
          !task_work(task, 5 + (end - start) / 8))
        return false;
      if (end > last) break;
    }
  }
  return true;
}

bool text_shingle(Task *task, const Settings *settings, Span text, Value *value) {
  bool all_ascii;
  if (!text_fold(task, settings, text, &value->folded, &all_ascii)) return false;
  Span folded = bytes_span(&value->folded);
  size_t shingle = (size_t)settings->shingle;
  if (settings->unit != UNIT_CHAR) {
    if (!find_words(task, folded, false, &value->joined, &value->starts) ||
        (value->starts.count == 1 && !settings->format_1 &&
         !find_words(task, folded, true, &value->joined, &value->starts)))
      return false;
    value->elements.count = 0;
    return settings->unit == UNIT_WORD
               ? shingle_units(task, value->joined.at, shingle, 1, value)
               : shingle_padded(task, bytes_span(&value->joined), shingle, value);
  }
  if (all_ascii && shingle <= LONGEST_PACKED && !value->listing)
    return shingle_short_ascii(task, folded, shingle, &value->elements);
  return find_characters(task, folded, &value->starts) &&
         shingle_units(task, folded.bytes, shingle, 0, value);
}
