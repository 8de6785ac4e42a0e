// Reading a table with a MATCH: the rows of an earlier answer to the same question, and past its
// end those of a search.
#ifndef LSH_TABLE_MATCHES_H
#define LSH_TABLE_MATCHES_H

#include "table/answers.h"

// What a cursor keeps from one xFilter to the next.
typedef struct Recollection {
  int plan;
  uint64_t version;  // of the index
  int total_changes; // since filters read columns that the index does not follow
  Answers answers;
  // The rows that the values of an IN list have brought so far.
  Digest list_digest;
  Map listed;
  Hit farthest_listed;
} Recollection;

typedef struct Matches {
  Table *table;
  Question *question;
  Recollection kept;
  sqlite3_value *query; // a copy, where it may be needed after xFilter
  Search *search;
  bool searching; // `search` goes on from the end of `answer`
  Answer *answer;
  size_t next, end;
  Hit hit;
  bool holds_weights;
  uint64_t weights; // their digest
} Matches;

bool matches_start(Task *task, Matches *matches);
// Whether `matches_next` must run between table_enter and table_leave.
bool matches_will_read(const Matches *matches);
bool matches_next(Task *task, Matches *matches, bool *found);
// Moves the answers, and the search that is under way, to a cursor that is yet unused.
void matches_inherit(Matches *heir, Matches *matches);
void matches_close(Matches *matches);

#endif
