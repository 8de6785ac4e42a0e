// Reads xFilter's arguments into what the statement asks of the table. docs/sql.md, "What k
// counts", gives the rules.
#ifndef LSH_TABLE_QUESTION_H
#define LSH_TABLE_QUESTION_H

#include "table/filter.h"
#include "table/table.h"

// A 128-bit hash of some arguments.
typedef struct Digest {
  uint64_t low, high;
} Digest;

static inline bool digests_equal(Digest a, Digest b) { return a.low == b.low && a.high == b.high; }

// A zeroed Question is ready to read into.
typedef struct Question {
  int plan;
  Terms terms;
  sqlite3_value *query; // NULL for a plain scan. It lasts only as long as xFilter.
  Request request;
  double recall; // as it was asked for: `request` may have a higher one
  Filter filter;
  Digest digest; // of every argument that shapes the answer
  // A tie to one row of another table picks from the answer and does not shape it. SQLite tests
  // the tie on each row, so `tied_rowid` only saves time.
  bool is_look_up, has_tied_rowid;
  int64_t tied_rowid;
  // With k, SQLite may hand over an IN list one value at a time. `list_digest` leaves those out.
  bool walks_list;
  Digest list_digest;
} Question;

// Stops after `query` if that is empty: a blank form binds '' to every parameter.
bool question_read(Task *task, Table *table, Question *question, int number, const char *plan,
                   sqlite3_value **argv, size_t argc);
void question_free(Question *question);

#endif
