// What a statement's bytecode tells about a plan, where xBestIndex and xFilter are told too little:
// whether a value is a constant or comes from another table, how it is compared, and whether a
// LIMIT follows. Bytecode is no promised interface, so each clue may be missing. Whoever needs one
// then goes by what the API tells, or refuses the statement.
#ifndef LSH_TABLE_CLUES_H
#define LSH_TABLE_CLUES_H

#include "store/definition.h"
#include "table/term.h"

// Where a term's value comes from.
enum {
  ORIGIN_CONSTANT = 1,     // a literal or a bound parameter
  ORIGIN_ROW = 2,          // anything else that gives one value
  ORIGIN_LIST = 4,         // an IN list, one value at a time
  ORIGIN_VARYING_LIST = 8, // the same, of a list that is made anew for each outer row
};

// How both sides of a comparison are converted first.
typedef enum Affinity { AFFINITY_NONE = 1, AFFINITY_TEXT = 2, AFFINITY_NUMERIC = 4 } Affinity;

enum { MOST_COLLATIONS = 4, LISTED_NAME_BYTES = 18 };

// Each is a set that holds the true answer, or is empty. It can hold more, since two comparisons of
// one column, or two searches with equal plans, cannot be told apart.
typedef struct TermClues {
  unsigned origins, affinities;
  char collations[MOST_COLLATIONS][LISTED_NAME_BYTES + 1];
  bool is_incomplete; // the affinities and collations are not to be trusted
  bool in_row_value;  // as in (distance, rowid) > (?, ?)
} TermClues;

#define UNKNOWN_LIMIT 0
#define NO_LIMIT INT64_MAX

typedef struct Clues {
  int plan; // the idxNum that they are for
  ARRAY(TermClues) terms;
  int64_t limit;
  bool may_stop_early;
  bool has_stray_term; // a MATCH or a k that SQLite has kept from the table
} Clues;

bool clues_find(Task *task, sqlite3 *db, const Definition *definition, const Terms *terms,
                Clues *clues);

#endif
