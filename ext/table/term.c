#include "table/term.h"

#include <stdlib.h>

void term_append(sqlite3_str *plan, const Term *term) {
  sqlite3_str_appendf(plan, "%c%d,%d,%d,%d:%.*s", term->role, term->op, term->column,
                      term->literal + 2 * term->rechecked + 4 * term->by_key,
                      (int)term->collation.size, (int)term->collation.size, term->collation.bytes);
}

// Reads a number, and the character that must follow it.
static bool read_field(const char **plan, char separator, int *number) {
  char *end;
  *number = (int)strtol(*plan, &end, 10);
  *plan = end + 1;
  return *end == separator;
}

bool terms_read(Task *task, const char *plan, Terms *terms) {
  for (terms->count = 0; plan && *plan;) {
    Term term = {.role = (Role)*plan++};
    int flags, size;
    if (!read_field(&plan, ',', &term.op) || !read_field(&plan, ',', &term.column) ||
        !read_field(&plan, ',', &flags) || !read_field(&plan, ':', &size) || size < 0 ||
        memchr(plan, 0, (size_t)size))
      return array_push(task, terms, (Term){.role = ROLE_NONE});
    term.literal = flags & 1;
    term.rechecked = flags & 2;
    term.by_key = flags & 4;
    term.collation = (Span){(const uint8_t *)plan, (size_t)size};
    plan += size;
    if (!array_push(task, terms, term)) return false;
  }
  return true;
}

const Term *terms_find(const Terms *terms, Role role) {
  for (size_t i = 0; i < terms->count; i++)
    if (terms->at[i].role == role) return &terms->at[i];
  return NULL;
}

const char *op_text(int op) {
  static const char *const texts[] = {
      [OP_IN_LIST] = "IN",
      [SQLITE_INDEX_CONSTRAINT_EQ] = "=",
      [SQLITE_INDEX_CONSTRAINT_GT] = ">",
      [SQLITE_INDEX_CONSTRAINT_LE] = "<=",
      [SQLITE_INDEX_CONSTRAINT_LT] = "<",
      [SQLITE_INDEX_CONSTRAINT_GE] = ">=",
      [SQLITE_INDEX_CONSTRAINT_LIKE] = "LIKE",
      [SQLITE_INDEX_CONSTRAINT_GLOB] = "GLOB",
      [SQLITE_INDEX_CONSTRAINT_REGEXP] = "REGEXP",
      [SQLITE_INDEX_CONSTRAINT_NE] = "!=",
      [SQLITE_INDEX_CONSTRAINT_ISNOT] = "IS NOT",
      [SQLITE_INDEX_CONSTRAINT_ISNOTNULL] = "NOTNULL",
      [SQLITE_INDEX_CONSTRAINT_ISNULL] = "ISNULL",
      [SQLITE_INDEX_CONSTRAINT_IS] = "IS",
  };
  return op >= 0 && op < (int)COUNT_OF(texts) ? texts[op] : NULL;
}

bool list_visit(Task *task, sqlite3_value *list, ListVisitor *visit, void *context) {
#if SQLITE_VERSION_NUMBER >= FIRST_TELLING_HOST
  sqlite3_value *value;
  int code = sqlite3_vtab_in_first(list, &value);
  for (; code == SQLITE_OK; code = sqlite3_vtab_in_next(list, &value))
    if (!visit(task, context, value) || !task_work(task, 100)) return false;
  return code == SQLITE_DONE || task_fail(task, code, "%s", sqlite3_errstr(code));
#else
  return visit(task, context, list);
#endif
}
