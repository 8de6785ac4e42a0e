#include "base/ascii.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { KEPT_DIGITS = 40, HUGE_EXPONENT = 1000000000 };

Span span_trim(Span span) {
  while (span.size && ascii_space(span.bytes[0])) span = span_from(span, 1);
  while (span.size && ascii_space(span.bytes[span.size - 1])) span.size--;
  return span;
}

bool span_is(Span span, const char *word) {
  if (span.size != strlen(word)) return false;
  for (size_t i = 0; i < span.size; i++)
    if (ascii_lower(span.bytes[i]) != word[i]) return false;
  return true;
}

static bool separates(uint8_t byte, const char *separators) {
  return ascii_space(byte) || (byte && strchr(separators, byte));
}

Span span_next_word(Span *rest, const char *separators) {
  while (rest->size && separates(rest->bytes[0], separators)) *rest = span_from(*rest, 1);
  Span word = {rest->bytes, 0};
  while (word.size < rest->size && !separates(word.bytes[word.size], separators)) word.size++;
  if (word.size) *rest = span_from(*rest, word.size);
  return word;
}

static bool take_sign(Span *span) {
  bool negative = span->size && span->bytes[0] == '-';
  if (negative || (span->size && span->bytes[0] == '+')) *span = span_from(*span, 1);
  return negative;
}

bool span_to_whole(Span span, int64_t *number) {
  bool negative = take_sign(&span);
  uint64_t value = 0, most = (uint64_t)INT64_MAX + negative;
  for (size_t i = 0; i < span.size; i++) {
    uint64_t digit = (uint64_t)span.bytes[i] - '0';
    if (digit > 9 || value > (most - digit) / 10) return false;
    value = value * 10 + digit;
  }
  *number = (int64_t)(negative ? 0 - value : value);
  return span.size > 0;
}

// digits x 10^exponent, correctly rounded.
static double scale_digits(char *digits, size_t count, int64_t exponent) {
  static const double powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                  1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                  1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
  if (count == 0) return 0;
  if (count <= 15 && exponent >= -22 && exponent <= 22) {
    double whole = 0;
    for (size_t i = 0; i < count; i++) whole = whole * 10 + (digits[i] - '0');
    return exponent < 0 ? whole / powers[-exponent] : whole * powers[exponent];
  }
  // Without a decimal point, strtod reads the same in every locale.
  (void)snprintf(digits + count, 16, "e%d", (int)fmax(-9999, fmin(9999, (double)exponent)));
  return strtod(digits, NULL);
}

bool span_to_double(Span span, double *number) {
  char digits[KEPT_DIGITS + 16];
  size_t count = 0, at = 0;
  int64_t exponent = 0, written = 0;
  bool negative = take_sign(&span), in_fraction = false, any_digit = false;
  for (; at < span.size; at++) {
    uint8_t byte = span.bytes[at];
    if (byte == '.' && !in_fraction) {
      in_fraction = true;
      continue;
    }
    if (!ascii_digit(byte)) break;
    any_digit = true;
    exponent += (count == KEPT_DIGITS) - in_fraction;
    if (count < KEPT_DIGITS && (count || byte != '0')) digits[count++] = (char)byte;
  }
  if (!any_digit) return false;
  if (at < span.size &&
      (ascii_lower(span.bytes[at]) != 'e' || !span_to_whole(span_from(span, at + 1), &written) ||
       written > HUGE_EXPONENT || written < -HUGE_EXPONENT))
    return false;
  double magnitude = scale_digits(digits, count, exponent + written);
  *number = negative ? -magnitude : magnitude;
  return true;
}

bool span_to_integer(Span span, int64_t *number) {
  if (span_to_whole(span, number)) return true;
  double real;
  if (!span_to_double(span, &real) || real != floor(real) || fabs(real) > 0x1p53) return false;
  *number = (int64_t)real;
  return true;
}
