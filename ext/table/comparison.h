// A comparison of a column, as SQL that tests a row of the content the way SQLite will.
//
// SQLite does not tell a virtual table the affinity of a comparison, nor the collation of a `!=`.
// So each has one or more *readings*, and the SQL counts those under which the row passes.
#ifndef LSH_TABLE_COMPARISON_H
#define LSH_TABLE_COMPARISON_H

#include "store/content.h"
#include "table/queries.h"

typedef struct ColumnComparison {
  const Term *term;
  const ColumnTraits *traits;
  sqlite3_value **operands;
  size_t operand_count;
  int first_parameter;
  bool is_bound;          // to a parameter of the statement
  const TermClues *clues; // may be NULL
} ColumnComparison;

// Whether clues could rule out some of its readings.
bool comparison_is_ambiguous(Task *task, const ColumnComparison *comparison, bool *ambiguous);
// Appends the count, and sets `readings` to what it is for a row that surely passes.
bool comparison_append(Task *task, const ColumnComparison *comparison, const Content *content,
                       sqlite3_str *sql, uint32_t *readings);

#endif
