#include "value/real.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { SHOWN_DIGITS = 15, EXPANDED_DIGITS = 25, REAL_TEXT_SIZE = 48 };

// The first digit is worth 10^exponent.
typedef struct Decimal {
  char digits[EXPANDED_DIGITS];
  int exponent;
} Decimal;

static Decimal expand_real(double magnitude) {
  char text[REAL_TEXT_SIZE];
  (void)snprintf(text, sizeof text, "%.*e", EXPANDED_DIGITS - 1, magnitude);
  // Counted from the end, since the locale's decimal point may be of any length.
  const char *exponent = strrchr(text, 'e');
  Decimal decimal = {{text[0]}, (int)strtol(exponent + 1, NULL, 10)};
  memcpy(decimal.digits + 1, exponent - (EXPANDED_DIGITS - 1), EXPANDED_DIGITS - 1);
  return decimal;
}

// Rounds halves up, as SQLite does and printf does not. Returns the digits before trailing zeros.
static int round_decimal(Decimal *decimal) {
  bool up = decimal->digits[SHOWN_DIGITS] >= '5';
  int count = SHOWN_DIGITS;
  while (count && decimal->digits[count - 1] == (up ? '9' : '0')) count--;
  memset(decimal->digits + count, '0', (size_t)(EXPANDED_DIGITS - count));
  if (up && !count) decimal->exponent++;
  if (!count) count = 1;
  if (up) decimal->digits[count - 1]++;
  return count;
}

static Span spell_real(double real, char text[REAL_TEXT_SIZE]) {
  if (!isfinite(real)) return span_of(real < 0 ? "-Inf" : "Inf");
  Decimal decimal = expand_real(fabs(real));
  int count = round_decimal(&decimal), exponent = decimal.exponent;
  bool scientific = exponent < -4 || exponent >= SHOWN_DIGITS;
  int whole = scientific ? 1 : exponent + 1;
  const char *sign = real < 0 ? "-" : "";
  int size = whole <= 0 ? snprintf(text, REAL_TEXT_SIZE, "%s0.%.*s%.*s", sign, -whole, "000", count,
                                   decimal.digits)
                        : snprintf(text, REAL_TEXT_SIZE, "%s%.*s.%.*s", sign, whole, decimal.digits,
                                   count > whole ? count - whole : 1, decimal.digits + whole);
  if (scientific) (void)snprintf(text + size, (size_t)(REAL_TEXT_SIZE - size), "e%+03d", exponent);
  return span_of(text);
}

bool real_append_text(Task *task, Bytes *text, double real) {
  char buffer[REAL_TEXT_SIZE];
  Span spelled = spell_real(real, buffer);
  return bytes_append(task, text, spelled.bytes, spelled.size) && task_work(task, 500);
}

// Recent hosts print 17 digits, unless the 14th to 16th, once rounded, show that a shorter number
// is meant.
static bool every_host_spells_alike(double real) {
  char buffer[REAL_TEXT_SIZE];
  double read_back;
  if (!(fabs(real) < 1e15) || !span_to_double(spell_real(real, buffer), &read_back) ||
      read_back != real)
    return false;
  Decimal decimal = expand_real(fabs(real));
  const char *last = decimal.digits + SHOWN_DIGITS - 2;
  return real == floor(real) || (memcmp(last, "000", 3) == 0 && last[3] < '9') ||
         memcmp(last, "999", 3) == 0;
}

bool signature_depends_on_host(const Settings *settings, const Cell *cells, size_t count) {
  if (!settings->format_1 || !option_applies(OPTION_SHINGLE, settings->metric)) return false;
  for (const Cell *cell = cells; cell < cells + count; cell++)
    if (cell->type == CELL_REAL && !every_host_spells_alike(cell->real)) return true;
  return false;
}
