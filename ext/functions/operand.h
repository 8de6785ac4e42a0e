// An argument that is read again only when it changes. In a scan or a join, one of a measure's
// two arguments stays the same from row to row, and may be far the longer.
#ifndef LSH_FUNCTIONS_OPERAND_H
#define LSH_FUNCTIONS_OPERAND_H

#include "value/value.h"

typedef struct Operand {
  Value value;
  bool repeated; // the latest read found the value already there
  // What `value` was read from. CELL_NULL if that was not kept.
  CellType type;
  Bytes data;
  Settings settings;
} Operand;

bool operand_read(Task *task, Operand *operand, const Settings *settings, const Cell *cell);
// Ends a call. A failed one may have left the value half sorted, so it is not kept.
void operand_finish(const Task *task, Operand *operand);
void operand_free(Operand *operand);

#endif
