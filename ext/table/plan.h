// xBestIndex: chooses the constraints to take, and describes each to xFilter as a Term.
#ifndef LSH_TABLE_PLAN_H
#define LSH_TABLE_PLAN_H

#include "table/table.h"

typedef enum Role {
  ROLE_NONE = 0,
  ROLE_QUERY = 'q',
  ROLE_K = 'k',
  ROLE_RECALL = 'r',
  ROLE_VERIFY = 'v',
  ROLE_SIMILARITY = 's',
  ROLE_DISTANCE = 'd',
  ROLE_ROWID = 'i',
  ROLE_COLUMN = 'c',
} Role;

bool role_is_parameter(Role role);

// Stands for an SQLITE_INDEX_CONSTRAINT_EQ that brings a whole IN list.
enum { OP_IN_LIST = 1 };

typedef struct Term {
  Role role;
  int op;
  size_t column;
  Span collation;
} Term;

int plan_choose(sqlite3_vtab *vtab, sqlite3_index_info *info);
// Reads the next term from idxStr.
Term plan_next_term(const char **plan);
// The SQL for a comparison that a column filter can make, or NULL.
const char *op_text(int op);

// Calls `visit` for each value of an OP_IN_LIST.
typedef bool ListVisitor(Task *task, void *context, sqlite3_value *value);
bool list_visit(Task *task, sqlite3_value *list, ListVisitor *visit, void *context);

#endif
