#include "table/comparison.h"

#include "table/argument.h"

#include <math.h>

static bool list_has_number(const ColumnComparison *comparison) {
  for (size_t i = 0; i < comparison->operand_count; i++)
    if (sqlite3_value_type(comparison->operands[i]) <= SQLITE_FLOAT) return true;
  return false;
}

// The column's affinity applies, unless the other side has one too: a CAST, or another column.
static bool possible_affinities(Task *task, const ColumnComparison *comparison,
                                unsigned *affinities) {
  int op = comparison->term->op;
  Affinity own = comparison->traits->affinity;
  bool tests_equality = op_is_equal(op) || op_is_unequal(op);
  *affinities = op == OP_IN_LIST || tests_equality || op_narrows(op) ? own : AFFINITY_NONE;
  if (own == AFFINITY_NUMERIC) return true;
  // The values of a list have been converted already.
  if (op == OP_IN_LIST && list_has_number(comparison))
    *affinities = AFFINITY_NUMERIC | AFFINITY_NONE;
  if (!tests_equality && !op_narrows(op)) return true;
  sqlite3_value *operand = *comparison->operands;
  int type = sqlite3_value_type(operand);
  double number;
  if (!value_to_number(task, operand, &number)) return false;
  if (!isnan(number) || (type == SQLITE_TEXT && !tests_equality)) *affinities |= AFFINITY_NUMERIC;
  if (type <= SQLITE_FLOAT && !comparison->term->literal && !comparison->is_bound)
    *affinities |= AFFINITY_NONE;
  return true;
}

static bool collation_is_untold(const ColumnComparison *comparison) {
  return op_is_unequal(comparison->term->op) &&
         sqlite3_value_type(*comparison->operands) == SQLITE_TEXT;
}

bool comparison_is_ambiguous(Task *task, const ColumnComparison *comparison, bool *ambiguous) {
  unsigned affinities;
  bool ok = possible_affinities(task, comparison, &affinities);
  *ambiguous = __builtin_popcount(affinities) > 1 || collation_is_untold(comparison);
  return ok;
}

static size_t possible_collations(const ColumnComparison *comparison, const char **names) {
  const char *own = comparison->traits->collation;
  size_t count = 0;
  for (; comparison->clues && count < MOST_COLLATIONS && *comparison->clues->collations[count];
       count++) {
    const char *listed = comparison->clues->collations[count];
    names[count] = own && sqlite3_strnicmp(own, listed, LISTED_NAME_BYTES) == 0 ? own : listed;
  }
  if (count) return count;
  memcpy(names, (const char *[]){"BINARY", "NOCASE", "RTRIM", own},
         MOST_COLLATIONS * sizeof *names);
  return own ? 4 : 3;
}

// The result has no affinity, so nothing is converted a second time.
static void append_converted(sqlite3_str *sql, const char *x, Affinity affinity) {
  if (affinity == AFFINITY_NUMERIC)
    sqlite3_str_appendf(sql,
                        "CASE WHEN typeof(%s) = 'text' AND +%s = CAST(%s AS NUMERIC) THEN CAST(%s "
                        "AS NUMERIC) ELSE %s END",
                        x, x, x, x, x);
  else if (affinity == AFFINITY_TEXT)
    sqlite3_str_appendf(sql, "CASE WHEN typeof(%s) = 'blob' THEN %s ELSE CAST(%s AS TEXT) END", x,
                        x, x);
  else
    sqlite3_str_appendf(sql, "+%s", x);
}

static void append_reading(sqlite3_str *sql, const ColumnComparison *comparison, const char *column,
                           Affinity affinity, const char *collation) {
  char parameter[16];
  sqlite3_snprintf(sizeof parameter, parameter, "?%d", comparison->first_parameter);
  sqlite3_str_appendall(sql, " + ((");
  append_converted(sql, column, affinity);
  sqlite3_str_appendf(sql, " COLLATE \"%w\" %s ", collation, op_text(comparison->term->op));
  if (comparison->operand_count) append_converted(sql, parameter, affinity);
  sqlite3_str_appendall(sql, ") IS TRUE)");
}

// The list is written once, and without numbers, which SQLite looks up one by one.
static void append_list(sqlite3_str *sql, const ColumnComparison *comparison, const char *column,
                        unsigned affinities, const char *collation) {
  sqlite3_str_appendf(sql, " + (SELECT total(x COLLATE \"%w\" IN (", collation);
  for (size_t i = 0; i < comparison->operand_count; i++) sqlite3_str_appendall(sql, i ? ",?" : "?");
  sqlite3_str_appendall(sql, ")) FROM (");
  for (unsigned rest = affinities; rest; rest &= rest - 1) {
    sqlite3_str_appendall(sql, rest == affinities ? "SELECT " : " UNION ALL SELECT ");
    append_converted(sql, column, (Affinity)(rest & -rest));
    sqlite3_str_appendall(sql, " AS x");
  }
  sqlite3_str_appendall(sql, "))");
}

static bool append_readings(Task *task, const ColumnComparison *comparison, const char *column,
                            const char *told, sqlite3_str *sql, uint32_t *readings) {
  const char *collations[MOST_COLLATIONS] = {told};
  size_t count = collation_is_untold(comparison) ? possible_collations(comparison, collations) : 1;
  unsigned affinities;
  if (!possible_affinities(task, comparison, &affinities)) return false;
  if (comparison->clues && comparison->clues->affinities)
    affinities = comparison->clues->affinities;
  *readings = (uint32_t)count * (uint32_t)__builtin_popcount(affinities);
  sqlite3_str_appendall(sql, "0");
  if (comparison->term->op == OP_IN_LIST) {
    append_list(sql, comparison, column, affinities, told);
    return true;
  }
  for (unsigned rest = affinities; rest; rest &= rest - 1)
    for (size_t i = 0; i < count; i++)
      append_reading(sql, comparison, column, (Affinity)(rest & -rest), collations[i]);
  return true;
}

bool comparison_append(Task *task, const ColumnComparison *comparison, const Content *content,
                       sqlite3_str *sql, uint32_t *readings) {
  const Term *term = comparison->term;
  sqlite3_str *name = sqlite3_str_new(content->db);
  content_append_column(content, name, (size_t)term->column);
  char *column = sql_finish(task, name);
  char *told = sql_format(task, "%.*s", (int)term->collation.size, term->collation.bytes);
  bool ok = column && told && append_readings(task, comparison, column, told, sql, readings);
  sqlite3_free(column);
  sqlite3_free(told);
  return ok;
}
