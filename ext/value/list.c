#include "value/list.h"

#include "base/utf8.h"
#include "value/encoding.h"
#include "value/escape.h"

enum { LONGEST_CALL = 16, LIST_STRIDE = 4096 };

static uint8_t closer_of(uint8_t opener) {
  return opener == '[' ? ']' : opener == '(' ? ')' : opener == '{' ? '}' : 0;
}

static bool starts_with(Span text, const char *prefix) {
  return text.size >= strlen(prefix) && memcmp(text.bytes, prefix, strlen(prefix)) == 0;
}

static Span skip_spaces(Span text) {
  while (text.size && ascii_space(text.bytes[0])) text = span_from(text, 1);
  return text;
}

static bool holds_byte(Span text, uint8_t byte) { return memchr(text.bytes, byte, text.size); }

// Counts the work of a loop over bytes, now and then.
static bool scan_may_go_on(Task *task, size_t at) {
  return at % LIST_STRIDE != LIST_STRIDE - 1 || task_work(task, (size_t)2 * LIST_STRIDE);
}

// The size of an opening quote, with the prefix of a Python string or bytes; 0 if there is none.
static size_t opening_quote(Span text, bool bracketed) {
  size_t at = bracketed && text.size > 1 && (text.bytes[0] == 'u' || text.bytes[0] == 'b');
  return at < text.size && (text.bytes[at] == '"' || text.bytes[at] == '\'') ? at + 1 : 0;
}

// The size of the name and parenthesis before a printed list, as in array([1, 2], dtype=int8).
static size_t list_call(Span text) {
  static const char *const calls[] = {"array([", "np.array([", "tensor([", "frozenset({"};
  for (size_t i = 0; text.size && ascii_letter(text.bytes[0]) && i < COUNT_OF(calls); i++)
    if (starts_with(text, calls[i])) return strlen(calls[i]) - 1;
  return 0;
}

// The same before an item, as in np.float32(0.5).
static size_t item_call(Span text) {
  const uint8_t *open =
      starts_with(text, "np.") ? memchr(text.bytes, '(', min_size(text.size, LONGEST_CALL)) : NULL;
  return open ? (size_t)(open - text.bytes) + 1 : 0;
}

bool list_starts_bracketed(Span text) {
  text = text_core(text);
  return text.size && (closer_of(text.bytes[0]) || list_call(text));
}

static bool is_missing(Span word) {
  return span_is(word, "null") || (word.size == 4 && starts_with(word, "None")) ||
         (word.size == 3 && (starts_with(word, "nan") || starts_with(word, "NaN")));
}

// Whether the words are all as numpy prints numbers, so that [new york] stays one item.
static bool check_numpy_row(Task *task, Span inside, bool *is_row) {
  *is_row = !holds_byte(inside, ',');
  for (Span word; *is_row && (word = span_next_word(&inside, "")).size;) {
    double number;
    *is_row = span_to_double(word, &number) || is_missing(word) || span_is(word, "...") ||
              span_is(word, "true") || span_is(word, "false") || span_is(word, "inf") ||
              span_is(word, "-inf");
    if (!task_work(task, 40 + word.size)) return false;
  }
  return true;
}

// Whether the first bracket closes within the first item, as in "(a) one, (b) two": that is a bare
// list.
static bool check_closes_early(Task *task, Span text, bool *early) {
  uint8_t opener = text.bytes[0], closer = closer_of(opener);
  *early = false;
  for (size_t at = 1, depth = 1; !*early && at + 1 < text.size; at++) {
    uint8_t byte = text.bytes[at];
    bool is_apostrophe = ascii_letter(text.bytes[at - 1]) && ascii_letter(text.bytes[at - 2]);
    if (byte == ',' || byte == '"' || (byte == '\'' && !is_apostrophe)) break;
    depth += (size_t)(byte == opener) - (byte == closer);
    *early = depth == 0;
    if (!scan_may_go_on(task, at)) return false;
  }
  return true;
}

// From array([1, 2], dtype=int8), the brackets and what is between them.
static Span without_call(Span text) {
  size_t call = list_call(text);
  if (!call || text.bytes[text.size - 1] != ')') return span_from(text, call);
  text = span_from(text, call);
  while (text.size > 1 && text.bytes[text.size - 1] != closer_of(text.bytes[0])) text.size--;
  return text;
}

bool list_open(Task *task, ListReader *reader, Span text) {
  text = text_core(text);
  *reader = (ListReader){.rest = text};
  if (span_is(text, "set()") || span_is(text, "frozenset()")) reader->rest.size = 0;
  if (!list_starts_bracketed(text)) return true;
  text = without_call(text);
  uint8_t closer = closer_of(text.bytes[0]);
  bool bare;
  if (!check_closes_early(task, text, &bare)) return false;
  if (bare) return true;
  if (text.bytes[text.size - 1] != closer)
    return task_refuse(task,
                       "the list starts with %c but does not end with %c: give all of it, or put a "
                       "first item that starts so in quotes",
                       text.bytes[0], closer);
  reader->closer = closer;
  reader->rest = span_trim((Span){text.bytes + 1, text.size - 2});
  return closer != ']' || check_numpy_row(task, reader->rest, &reader->spaced);
}

// The size of the separator at `at`, or 0. People also type those of Chinese, Japanese and Arabic.
static size_t separator_at(const ListReader *reader, Span text, size_t at) {
  static const int32_t others[] = {0x85,   0x60C,  0x61B,  0x2028, 0x2029,
                                   0x3001, 0xFF0C, 0xFF1B, 0xFF5C};
  if (at == text.size) return 0;
  uint8_t byte = text.bytes[at];
  if (reader->closer) return byte == ',' || (reader->spaced && ascii_space(byte));
  if (byte < 0xC0) return byte == ',' || byte == ';' || byte == '|' || byte == '\n' || byte == '\r';
  int32_t c;
  size_t size = utf8_decode(text.bytes + at, text.size - at, &c);
  for (size_t i = 0; i < COUNT_OF(others); i++)
    if (c == others[i]) return size;
  return 0;
}

static bool refuse_list(Task *task, const ListReader *reader, const char *problem) {
  return task_refuse(task,
                     "cannot read the list at item %llu, counting from 0, where it has '%.*s': %s",
                     (unsigned long long)reader->items, EXCERPT(reader->rest), problem);
}

// Finds the closing quote, or else the end. A doubled quote stands for one, as in CSV and SQL.
static bool find_closing_quote(Task *task, const ListReader *reader, Span text, size_t *at,
                               bool *doubled) {
  uint8_t quote = text.bytes[*at - 1];
  for (size_t steps = 0; *at < text.size; ++*at, steps++) {
    if (text.bytes[*at] == quote) {
      if (*at + 1 == text.size || text.bytes[*at + 1] != quote) break;
      *doubled = true;
      ++*at;
    } else if (text.bytes[*at] == '\\' && reader->closer && *at + 1 < text.size) {
      ++*at;
    }
    if (!scan_may_go_on(task, steps)) return false;
  }
  return true;
}

static bool undouble_quotes(Task *task, uint8_t quote, Span *text, Bytes *spare) {
  if (!array_reserve(task, spare, text->size)) return false;
  spare->count = 0;
  for (size_t at = 0; at < text->size; at += 1 + (text->bytes[at] == quote))
    spare->at[spare->count++] = text->bytes[at];
  *text = bytes_span(spare);
  return true;
}

// Moves past what follows a quoted item, if that may follow one.
static bool take_separator(ListReader *reader, Span after) {
  size_t at = 0;
  while (at < after.size && ascii_space(after.bytes[at]) &&
         (reader->closer || !separator_at(reader, after, at)))
    at++;
  size_t separator = separator_at(reader, after, at);
  if (!separator && at < after.size) {
    if (!at || reader->closer != ']' || (reader->items && !reader->spaced)) return false;
    reader->spaced = true;
  }
  reader->rest = span_from(after, at + separator);
  return true;
}

// What only starts like a quoted item, as '90s, is left to be read as a plain one, if the list is
// bare or may be Postgres's.
static bool read_quoted_item(Task *task, ListReader *reader, size_t call, size_t start,
                             ListItem *item, Bytes *spare) {
  Span text = reader->rest;
  size_t end = start;
  bool doubled = false;
  if (!find_closing_quote(task, reader, text, &end, &doubled)) return false;
  size_t after = end + 1 + (call > 0);
  bool may_be_plain = !reader->closer || (reader->closer == '}' && text.bytes[0] == '\'');
  if (after > text.size || (call && text.bytes[end + 1] != ')'))
    return may_be_plain || refuse_list(task, reader, "close the quotes");
  if (reader->closer && after < text.size && text.bytes[after] == ':')
    return refuse_list(
        task, reader,
        "give weights as a JSON object, with metric=weighted_jaccard and without input=list");
  if (!take_separator(reader, span_from(text, after)))
    return may_be_plain || refuse_list(task, reader, "put a comma after the closing quote");
  *item = (ListItem){ITEM_QUOTED, {text.bytes + start, end - start}};
  if (reader->closer && holds_byte(item->text, '\\'))
    return text_unescape(task, &item->text, spare);
  return !doubled || undouble_quotes(task, text.bytes[end], &item->text, spare);
}

// Postgres quotes an item for its braces, but not for its other brackets.
static bool is_nested(const ListReader *reader, Span item) {
  uint8_t closer = item.size ? closer_of(item.bytes[0]) : 0;
  return closer && (reader->closer != '}' || closer == '}' || !holds_byte(item, closer));
}

static bool read_plain_item(Task *task, ListReader *reader, size_t call, ListItem *item) {
  Span rest = reader->rest;
  size_t end = 0;
  for (; end < rest.size && !separator_at(reader, rest, end); end++)
    if (!scan_may_go_on(task, end)) return false;
  Span text = span_trim((Span){rest.bytes, end});
  if (call && text.size > call && text.bytes[text.size - 1] == ')')
    text = (Span){text.bytes + call, text.size - call - 1};
  if (reader->closer && is_nested(reader, text))
    return refuse_list(task, reader, "it is nested, so flatten it");
  if (!reader->closer && (starts_with(text, "[\"") || starts_with(text, "['")))
    return refuse_list(task, reader, "a list in brackets has other text before it, so remove that");
  if (reader->closer && span_is(text, "..."))
    return refuse_list(task, reader,
                       "it was cut short when it was printed, so store all of it, as numpy's "
                       "tolist() or tobytes() gives");
  *item = (ListItem){reader->closer && is_missing(text) ? ITEM_MISSING : ITEM_PLAIN, text};
  reader->rest = span_from(rest, end + separator_at(reader, rest, end));
  return true;
}

bool list_next(Task *task, ListReader *reader, ListItem *item, Bytes *spare) {
  size_t before = reader->rest.size;
  reader->rest = skip_spaces(reader->rest);
  item->kind = ITEM_END;
  if (!reader->rest.size) return true;
  size_t call = reader->closer ? item_call(reader->rest) : 0;
  size_t quote = opening_quote(span_from(reader->rest, call), reader->closer);
  if ((quote && !read_quoted_item(task, reader, call, call + quote, item, spare)) ||
      (item->kind == ITEM_END && !read_plain_item(task, reader, call, item)))
    return false;
  reader->items++;
  return task_work(task, 20 + before - reader->rest.size);
}
