#include "value/escape.h"

#include "value/encoding.h"

int64_t hex_escape(Span text, char letter, size_t digits) {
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
  char letter = (char)text.bytes[1];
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

bool text_unescape(Task *task, Span *text, Bytes *spare) {
  spare->count = 0;
  for (Span rest = *text; rest.size;) {
    const uint8_t *escape = memchr(rest.bytes, '\\', rest.size - 1);
    size_t taken = escape ? (size_t)(escape - rest.bytes) : rest.size;
    int32_t c;
    bool ok;
    if (taken) {
      ok = bytes_append(task, spare, rest.bytes, taken);
    } else if ((taken = numbered_escape(rest, &c))) {
      ok = append_code_point(task, spare, c);
    } else {
      taken = 2;
      ok = array_push(task, spare, escaped_byte(rest.bytes[1]));
    }
    if (!ok || !task_work(task, 3)) return false;
    rest = span_from(rest, taken);
  }
  *text = bytes_span(spare);
  return true;
}
