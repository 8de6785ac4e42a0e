// The constraints on rowid and columns that a cursor applies itself, before k is counted.
#ifndef LSH_TABLE_FILTER_H
#define LSH_TABLE_FILTER_H

#include "table/plan.h"

typedef struct Filter {
  int64_t first, last;
  bool has_list;
  Rowids list, excluded; // `list` is sorted
  ARRAY(sqlite3_value *) operands;
  sqlite3_str *conditions; // on columns, while terms are being added
  char *tested;            // the conditions that `test` was prepared for
  sqlite3_stmt *test;
  bool tests_columns;
  // Each run of `test` rebuilds its IN lists. Once that has cost as much as reading every row,
  // the rows that pass are listed instead.
  const Content *content;
  int64_t operands_until_scan;
  bool scanned;
  Rowids passing; // sorted
} Filter;

void filter_reset(Filter *filter);
bool filter_add(Task *task, Filter *filter, const Content *content, Term term,
                sqlite3_value *value);
bool filter_finish(Task *task, Filter *filter, const Content *content, uint64_t rows);
bool filter_admit(Task *task, void *filter, int64_t rowid, bool *passes);
void filter_free(Filter *filter);

#endif
