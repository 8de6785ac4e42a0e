#include "value/escape.h"

#include <utf8proc.h>

int64_t hex_escape(Span text, uint8_t letter, size_t digits) {
  if (text.size < 2 + digits || text.bytes[0] != '\\' || text.bytes[1] != letter) return -1;
  int64_t number = 0;
  for (size_t i = 2; i < 2 + digits; i++) {
    if (ascii_hex(text.bytes[i]) < 0) return -1;
    number = number * 16 + ascii_hex(text.bytes[i]);
  }
  return number;
}

// Reads an escape that gives a character by its number. Returns its size, or 0 for any other.
static size_t numbered_escape(Span text, int32_t *c) {
  uint8_t letter = text.bytes[1];
  size_t digits = letter == 'x' ? 2 : letter == 'u' ? 4 : letter == 'U' ? 8 : 0, size = 2 + digits;
  int64_t number = digits ? hex_escape(text, letter, digits) : -1;
  if (number < 0) return 0;
  int64_t next = number >> 10 == 0x36 ? hex_escape(span_from(text, size), 'u', 4) : -1;
  if (next >= 0xDC00 && next <= 0xDFFF) {
    number = 0x10000 + ((number & 0x3FF) << 10 | (next & 0x3FF));
    size += 6;
  }
  *c = number >> 11 == 0x1B || number > 0x10FFFF ? 0xFFFD : (int32_t)number;
  return size;
}

static uint8_t escaped_byte(uint8_t letter) {
  static const uint8_t controls[] = {
      ['b'] = '\b', ['f'] = '\f', ['n'] = '\n', ['r'] = '\r', ['t'] = '\t'};
  return letter < sizeof controls && controls[letter] ? controls[letter] : letter;
}

// Up to eight bytes from `at` on, with zeros for those past the end.
static inline uint64_t load_up_to_eight(Span text, size_t at) {
  uint64_t word = 0;
  if (text.size < 8) {
    for (size_t i = at; i < text.size; i++) word |= (uint64_t)text.bytes[i] << 8 * (i - at);
    return word;
  }
  size_t from = min_size(at, text.size - 8);
  return load_u64(text.bytes + from) >> 8 * (at - from);
}

bool text_unescape(Task *task, Span *text, Bytes *spare) {
  Span from = *text;
  if (!array_reserve(task, spare, from.size)) return false; // no escape is shorter than its meaning
  uint8_t *out = spare->at;
  for (size_t at = 0; at < from.size;) {
    uint64_t word = load_up_to_eight(from, at), backslashes = bytes_equal_to(word, '\\');
    size_t plain =
        backslashes ? (size_t)__builtin_ctzll(backslashes) / 8 : min_size(from.size - at, 8);
    store_u64(out, word);
    out += plain;
    at += plain;
    if (!task_work(task, 4)) return false;
    if (!backslashes) continue;
    int32_t c;
    size_t size = from.size - at > 1 ? numbered_escape(span_from(from, at), &c) : 0;
    if (size) {
      out += utf8proc_encode_char(c, out);
    } else {
      size = min_size(from.size - at, 2);
      *out++ = escaped_byte(from.bytes[at + size - 1]);
    }
    at += size;
  }
  spare->count = (size_t)(out - spare->at);
  *text = bytes_span(spare);
  return true;
}
