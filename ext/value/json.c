#include "value/json.h"

#include "kernel/kernel.h"
#include "value/encoding.h"
#include "value/escape.h"

static const char escape_letters[] = "\"\\/bfnrt";

static inline bool json_stop(JsonReader *reader, const char *problem) {
  reader->problem = problem;
  return false;
}

static inline int json_peek(const JsonReader *reader) {
  return reader->at < reader->text.size ? reader->text.bytes[reader->at] : -1;
}

static inline bool json_take(JsonReader *reader, int byte) {
  if (json_peek(reader) != byte) return false;
  reader->at++;
  return true;
}

static inline void json_skip_space(JsonReader *reader) {
  while (ascii_space(json_peek(reader))) reader->at++;
}

static bool json_digits(JsonReader *reader) {
  size_t start = reader->at;
  while (ascii_digit(json_peek(reader))) reader->at++;
  return reader->at > start;
}

static bool json_number(JsonReader *reader) {
  json_take(reader, '-');
  if (!json_take(reader, '0') && !json_digits(reader)) return false;
  if (json_take(reader, '.') && !json_digits(reader)) return false;
  if (!json_take(reader, 'e') && !json_take(reader, 'E')) return true;
  if (!json_take(reader, '-')) json_take(reader, '+');
  return json_digits(reader);
}

static bool json_literal(JsonReader *reader, const char *word) {
  size_t size = strlen(word);
  bool found = reader->text.size - reader->at >= size &&
               memcmp(reader->text.bytes + reader->at, word, size) == 0;
  if (found) reader->at += size;
  return found;
}

// Moves to the next quote, backslash or control character, eight bytes at a time.
static inline void json_skip_plain(JsonReader *reader) {
  const uint64_t ones = 0x0101010101010101u;
  size_t at = reader->at;
  for (; at + 8 <= reader->text.size; at += 8) {
    uint64_t word = load_u64(reader->text.bytes + at);
    uint64_t borrows = ((word ^ '"' * ones) - ones) | ((word ^ '\\' * ones) - ones);
    uint64_t stops = (borrows | (word - ' ' * ones)) & ~word & 0x80 * ones;
    if (stops) {
      at += (size_t)__builtin_ctzll(stops) / 8;
      break;
    }
  }
  reader->at = at;
}

static inline bool json_string(JsonReader *reader, JsonScalar *string) {
  size_t start = reader->at;
  string->type = JSON_STRING;
  for (;; reader->at++) {
    json_skip_plain(reader);
    int byte = json_peek(reader);
    if (byte == '"') break;
    if (byte < ' ') return json_stop(reader, "a string is not closed");
    if (byte != '\\') continue;
    string->escaped = true;
    bool is_unit = hex_escape(span_from(reader->text, reader->at++), 'u', 4) >= 0;
    if (!is_unit && (json_peek(reader) <= 0 || !strchr(escape_letters, json_peek(reader))))
      return json_stop(reader, "an escape is not valid");
  }
  string->text = (Span){reader->text.bytes + start, reader->at++ - start};
  return true;
}

static inline bool json_scalar(JsonReader *reader, JsonScalar *scalar) {
  json_skip_space(reader);
  size_t start = reader->at;
  scalar->escaped = false;
  if (json_take(reader, '"')) return json_string(reader, scalar);
  int first = json_peek(reader);
  if (first == '[' || first == '{')
    return json_stop(reader, "it is nested, and the JSON depth limit is 1");
  if (first == '\'') return json_stop(reader, "JSON has double quotes, not single quotes");
  if (first == 'n' && json_literal(reader, "null"))
    scalar->type = JSON_NULL;
  else if (first > '9' && (json_literal(reader, "true") || json_literal(reader, "false")))
    scalar->type = JSON_BOOLEAN;
  else if (json_number(reader))
    scalar->type = JSON_NUMBER;
  else
    return json_stop(reader, "a value is expected (NaN and Infinity are not JSON)");
  scalar->text = (Span){reader->text.bytes + start, reader->at - start};
  return true;
}

bool json_open(JsonReader *reader, Span text, uint8_t opener) {
  *reader = (JsonReader){.text = text_core(text), .closer = opener == '[' ? ']' : '}'};
  return json_take(reader, opener) || json_stop(reader, "it does not start with a bracket");
}

bool json_next(JsonReader *reader, JsonScalar *key, JsonScalar *item) {
  json_skip_space(reader);
  if (json_take(reader, reader->closer)) {
    item->type = JSON_END;
    return reader->at == reader->text.size || json_stop(reader, "text follows its end");
  }
  if (reader->items++ && !json_take(reader, ','))
    return json_stop(reader, "a comma or the closing bracket is expected");
  if (reader->closer == '}') {
    if (!json_scalar(reader, key)) return false;
    json_skip_space(reader);
    if (key->type != JSON_STRING || !json_take(reader, ':'))
      return json_stop(reader, "a quoted key and a colon are expected");
  }
  return json_scalar(reader, item);
}

size_t json_plain_strings(JsonReader *reader, Span strings[MOST_PLAIN_STRINGS]) {
  const uint8_t *text = reader->text.bytes + reader->at;
  size_t size = min_size(max_size(reader->text.size - reader->at, 8) - 8, JSON_WINDOW) / 64 * 64;
  if (!reader->items || !size || text[0] != ',' || text[1 + (text[1] == ' ')] != '"') return 0;
  uint16_t stops[JSON_WINDOW + 64];
  size_t pairs = kernels()->find_stops(text, size, stops) / 2, count = 0, at = 0;
  for (; count < pairs; count++) {
    size_t open = stops[2 * count], close = stops[2 * count + 1];
    if (text[at] != ',' || open != at + 1 + (text[at + 1] == ' ') || text[open] != '"' ||
        text[close] != '"')
      break;
    strings[count] = (Span){text + open + 1, close - open - 1};
    at = close + 1;
  }
  reader->at += at;
  reader->items += count;
  return count;
}

void json_report(Task *task, const JsonReader *reader, const char *expected) {
  task_report(task, FAULT_INPUT, "malformed JSON at byte %llu, position %llu: %s; write %s",
              (unsigned long long)reader->at + 1,
              (unsigned long long)max_size(reader->items, 1) - 1, reader->problem, expected);
}
