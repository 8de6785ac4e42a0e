#include "value/bits.h"

#include "base/limits.h"
#include "value/encoding.h"

enum { LONGEST_DIGITS = MAX_BITS + 64 };

// CAST clamps an unsigned 64-bit number whose top bit is set.
#define DECIMAL_CURE "for decimal text below 2^63, CAST(x AS INTEGER)"

typedef struct Digits {
  Span text;
  bool prefixed, binary, decimal;
  size_t valid; // how many are hex before the first that is not
} Digits;

static Digits find_digits(Span text) {
  Digits digits = {.text = text_core(text)};
  digits.prefixed = digits.text.size > 2 && span_is((Span){digits.text.bytes, 2}, "0x");
  if (digits.prefixed) digits.text = span_from(digits.text, 2);
  digits.binary = digits.decimal = !digits.prefixed;
  for (; digits.valid < min_size(digits.text.size, LONGEST_DIGITS); digits.valid++) {
    int digit = ascii_hex(digits.text.bytes[digits.valid]);
    if (digit < 0) break;
    digits.binary &= digit < 2;
    digits.decimal &= digit < 10;
  }
  return digits;
}

// Most 64-bit integers take 17 to 20 decimal digits, and no usual hash takes that many in hex.
static bool is_decimal_integer(const Digits *digits) {
  return digits->decimal && !digits->binary && digits->text.size >= 17 && digits->text.size <= 20;
}

size_t bits_common_length(const Cell *cells, size_t count) {
  size_t digit_count = 0;
  bool binary = true;
  for (const Cell *cell = cells; cell < cells + count; cell++) {
    if (cell->type == CELL_INTEGER) return 64;
    if (cell->type == CELL_BLOB && cell->data.size) return 8 * cell->data.size;
    if (cell->type != CELL_TEXT) continue;
    Digits digits = find_digits(cell->data);
    if (is_decimal_integer(&digits)) continue;
    binary &= digits.binary;
    if (!digit_count) digit_count = digits.text.size;
  }
  return binary ? digit_count : 4 * digit_count;
}

static bool refuse_digits(Task *task, const Digits *digits, size_t length) {
  if (digits->valid < digits->text.size)
    return task_refuse(task,
                       "'%.*s' has a character that is not a hex digit at position %llu: "
                       "write hex, 0s and 1s, a BLOB or an INTEGER (" DECIMAL_CURE ")",
                       EXCERPT(digits->text), (unsigned long long)digits->valid);
  if (length == 0)
    return task_refuse(task,
                       "'%.*s' looks like a decimal number: write it in hex, with 0x before it "
                       "(" DECIMAL_CURE ")",
                       EXCERPT(digits->text));
  return task_refuse(task,
                     "'%.*s' has %llu digits, the wrong length for %llu bits: write that many "
                     "0s and 1s, or a quarter as many hex digits (" DECIMAL_CURE ")",
                     EXCERPT(digits->text), (unsigned long long)digits->text.size,
                     (unsigned long long)length);
}

static bool read_digits(Task *task, Span text, size_t length, uint8_t *bits) {
  Digits digits = find_digits(text);
  size_t count = digits.text.size, width = digits.binary && count == length ? 1 : 4;
  if (digits.valid < count || count * width != length) return refuse_digits(task, &digits, length);
  for (size_t i = 0; i < count; i++)
    bits[i * width / 8] |=
        (uint8_t)((unsigned)ascii_hex(digits.text.bytes[i]) << (8 - width - i * width % 8));
  return true;
}

static bool read_whole_bytes(Task *task, const Cell *cell, size_t length, uint8_t *bits) {
  size_t size = cell->type == CELL_INTEGER ? 8 : cell->data.size;
  bool padded = cell->type == CELL_BLOB && size == divide_up(length, 8) &&
                (uint8_t)(cell->data.bytes[size - 1] << (length - 1) % 8 << 1) == 0;
  if (8 * size != length && !padded)
    return task_refuse(task,
                       "the %s has %llu bits, but the length here is %llu bits: give values "
                       "of one length",
                       cell->type == CELL_INTEGER ? "INTEGER" : "BLOB", 8ull * size,
                       (unsigned long long)length);
  int64_t integer = 0;
  if (cell->type == CELL_BLOB)
    memcpy(bits, cell->data.bytes, size);
  else if (span_to_integer(cell->data, &integer))
    store_u64(bits, __builtin_bswap64((uint64_t)integer));
  return true;
}

bool bits_read(Task *task, const Settings *settings, const Cell *cells, size_t count,
               Value *value) {
  value->kind = VALUE_EMPTY;
  value->length = 0;
  if (!cell_within_limit(task, cells)) return false;
  if ((cells->type == CELL_TEXT ? text_core(cells->data) : cells->data).size == 0) return true;
  if (cells->type == CELL_REAL)
    return task_refuse(task,
                       "the REAL %.*s is no bit string, and may have lost bits: write an "
                       "INTEGER (signed; a BigInt in JavaScript), hex text or a BLOB",
                       EXCERPT(cells->data));
  size_t length = settings->length ? (size_t)settings->length : bits_common_length(cells, count);
  if (length > MAX_BITS || cells->data.size > LONGEST_DIGITS)
    return task_fail(task, FAULT_TOO_BIG, "the bit string is longer than the limit of %d bits",
                     MAX_BITS);
  if (!bytes_zero(task, &value->bytes, round_up(length, 64) / 8) ||
      !(cells->type == CELL_TEXT ? read_digits(task, cells->data, length, value->bytes.at)
                                 : read_whole_bytes(task, cells, length, value->bytes.at)))
    return false;
  value->kind = VALUE_PRESENT;
  value->length = length;
  return task_work(task, 20 + cells->data.size);
}
