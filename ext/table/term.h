// A plan is a list of terms. xBestIndex writes it as idxStr, and xFilter reads it back.
#ifndef LSH_TABLE_TERM_H
#define LSH_TABLE_TERM_H

#include "host/sql.h"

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
  ROLE_LIMIT = 'l', // LIMIT or OFFSET, only as a hint: SQLite applies them
  // These have no argument, and follow the others.
  ROLE_ORDER = 'o',  // SQLite relies on the rows coming best first
  ROLE_UNIQUE = 'u', // a tie on this column was left to SQLite, because the column is unique
  ROLE_UNSET = 'n',  // the statement reads search columns that no term sets
} Role;

// The cure wherever k cannot be counted rightly.
#define USE_LIMIT "write ORDER BY distance LIMIT n in place of k = n"

#define LIST_IN_PIECES "SQLite hands over this IN list one value at a time"

#define STRAY_TERM                                                                                 \
  "unable to use function MATCH in the requested context: MATCH and k must be terms that AND "     \
  "joins in the table's own WHERE or ON clause, with no RIGHT or FULL join beside it. Put the "    \
  "search into a subquery with ORDER BY distance LIMIT n, and join that"

static inline bool refuse_counting(Task *task, const char *cause) {
  return task_refuse(task, "k cannot be counted, because %s: " USE_LIMIT, cause);
}

// Stands for an SQLITE_INDEX_CONSTRAINT_EQ that brings a whole IN list.
enum { OP_IN_LIST = 1 };

typedef struct Term {
  Role role;
  int op;
  int column;     // -1 for the rowid
  bool literal;   // known to be one: hosts before 3.38 do not tell
  bool rechecked; // SQLite tests each row against it again
  bool by_key;    // an equality for which the table can look up its key
  Span collation;
} Term;
typedef ARRAY(Term) Terms;

void term_append(sqlite3_str *plan, const Term *term);
// The terms point into `plan`. Another module's plan ends in a term with ROLE_NONE.
bool terms_read(Task *task, const char *plan, Terms *terms);
// The first term with this role, or NULL.
const Term *terms_find(const Terms *terms, Role role);

// It sets how to search, and is no filter.
static inline bool role_is_parameter(Role role) {
  return role == ROLE_K || role == ROLE_RECALL || role == ROLE_VERIFY;
}

static inline bool role_is_bound(Role role) {
  return role == ROLE_SIMILARITY || role == ROLE_DISTANCE;
}

static inline bool role_is_filter(Role role) { return role == ROLE_ROWID || role == ROLE_COLUMN; }

static inline bool op_is_equal(int op) {
  return op == SQLITE_INDEX_CONSTRAINT_EQ || op == SQLITE_INDEX_CONSTRAINT_IS;
}

static inline bool op_is_unequal(int op) {
  return op == SQLITE_INDEX_CONSTRAINT_NE || op == SQLITE_INDEX_CONSTRAINT_ISNOT;
}

// The SQL for a comparison that a column filter can make, or NULL.
const char *op_text(int op);

// Whether the host tells literals and whole IN lists from other values.
#define FIRST_TELLING_HOST 3038000
static inline bool host_tells_operands(void) {
  return SQLITE_VERSION_NUMBER >= FIRST_TELLING_HOST &&
         sqlite3_libversion_number() >= FIRST_TELLING_HOST;
}

// Calls `visit` for each value of an OP_IN_LIST.
typedef bool ListVisitor(Task *task, void *context, sqlite3_value *value);
bool list_visit(Task *task, sqlite3_value *list, ListVisitor *visit, void *context);

#endif
