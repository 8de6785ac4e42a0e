// The constraints on rowid and columns that a cursor applies itself, before k is counted.
#ifndef LSH_TABLE_FILTER_H
#define LSH_TABLE_FILTER_H

#include "table/comparison.h"

typedef struct ColumnTest {
  int column;
  uint32_t readings;
} ColumnTest;

typedef struct Filter {
  int64_t first, last;
  bool has_list;
  Rowids list, excluded; // both sorted
  Content *content;
  ARRAY(sqlite3_value *) operands;
  ARRAY(ColumnTest) tests;
  sqlite3_str *counts; // a result column for each test, while terms are being added
  char *tested;        // the result columns that `test` was prepared for
  sqlite3_stmt *test;
  // Each run of `test` rebuilds its IN lists. Once that has cost as much as reading every row,
  // the rows that pass are listed instead.
  int64_t operands_until_scan;
  bool scanned;
  Rowids passing; // sorted
} Filter;

void filter_reset(Filter *filter, Content *content);
bool filter_add_rowid(Task *task, Filter *filter, int op, sqlite3_value *value);
// Narrows the rows to those whose key may equal the value, or one of a list. They still need a
// test.
bool filter_add_key(Task *task, Filter *filter, int op, sqlite3_value *value);
// In two steps, so that the caller can add clues to the comparison in between.
bool filter_take_operands(Task *task, Filter *filter, sqlite3_value *value,
                          ColumnComparison *comparison);
bool filter_add_column(Task *task, Filter *filter, const ColumnComparison *comparison);
bool filter_finish(Task *task, Filter *filter, uint64_t rows);
// Refuses a row that passes under one reading of a comparison and fails under another.
bool filter_admit(Task *task, void *filter, int64_t rowid, bool *passes);
void filter_free(Filter *filter);

#endif
