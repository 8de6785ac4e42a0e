// What the statements that read one table have in common.
#ifndef LSH_TABLE_QUERIES_H
#define LSH_TABLE_QUERIES_H

#include "base/limits.h"
#include "search/search.h"
#include "table/clues.h"

// How a column compares, and whether a value of it names one row.
typedef struct ColumnTraits {
  Affinity affinity;
  bool unique, lacks_collation;
  char *collation; // NULL for BINARY
} ColumnTraits;

enum { KEPT_CLUES = 256 };

typedef struct Cursor Cursor;

typedef struct Queries {
  ColumnTraits columns[MAX_COLUMNS];
  int last_plan;           // plans are numbered, so that what is learned about one can be kept
  Clues clues[KEPT_CLUES]; // by plan
  Search *spare_search;
  Cursor *just_opened; // until any cursor is used or closed
  Cursor *just_read;   // the one that gave the latest column, until it moves
} Queries;

void queries_free(Queries *queries);

// Whether it compares the rowid or a unique column for equality.
static inline bool term_names_one_row(const Queries *queries, const Term *term) {
  return op_is_equal(term->op) &&
         (term->role == ROLE_ROWID ||
          (term->role == ROLE_COLUMN && queries->columns[term->column].unique));
}

#endif
