// The answers that a cursor has given, by the digest of their arguments. A join or a correlated
// subquery asks again for each outer row, often with arguments that it has used before.
#ifndef LSH_TABLE_ANSWERS_H
#define LSH_TABLE_ANSWERS_H

#include "table/question.h"

typedef struct Answer {
  Digest digest;
  Hits hits; // as far as it has been read
  bool complete;
  Map places; // of the rowids in a long answer, once it is looked into
} Answer;

typedef struct Answers {
  ARRAY(Answer) kept;
  Map places;
  size_t bytes;
} Answers;

// Finds the answer, or adds an empty one. That moves the others, and may drop them.
Answer *answers_get(Task *task, Answers *answers, Digest digest);
bool answers_add_hit(Task *task, Answers *answers, Answer *answer, Hit hit);
// Sets `place` to the answer's length where the row is not in it.
bool answers_find_row(Task *task, Answers *answers, Answer *answer, int64_t rowid, size_t *place);
void answers_free(Answers *answers);

#endif
