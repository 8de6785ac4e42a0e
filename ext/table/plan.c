#include "table/plan.h"

#include "table/argument.h"

#include <stdlib.h>

#define FIRST_WITH_IN_LISTS 3038000

// A search costs the same with or without filters. Were it cheaper with a joined rowid, SQLite
// would search once for each row of the other table, and count k anew each time.
#define SEARCH_COST 1e6
#define SCAN_COST 1e9

static bool host_hands_over_lists(void) {
  return SQLITE_VERSION_NUMBER >= FIRST_WITH_IN_LISTS &&
         sqlite3_libversion_number() >= FIRST_WITH_IN_LISTS;
}

#if SQLITE_VERSION_NUMBER >= FIRST_WITH_IN_LISTS
static bool take_whole_list(sqlite3_index_info *info, int constraint) {
  return host_hands_over_lists() && sqlite3_vtab_in(info, constraint, 1);
}

bool list_visit(Task *task, sqlite3_value *list, ListVisitor *visit, void *context) {
  sqlite3_value *value;
  int code = sqlite3_vtab_in_first(list, &value);
  for (; code == SQLITE_OK; code = sqlite3_vtab_in_next(list, &value))
    if (!visit(task, context, value) || !task_work(task, 100)) return false;
  return code == SQLITE_DONE || task_fail(task, code, "%s", sqlite3_errstr(code));
}
#else
static bool take_whole_list(sqlite3_index_info *info, int constraint) {
  (void)info;
  (void)constraint;
  return false;
}

bool list_visit(Task *task, sqlite3_value *list, ListVisitor *visit, void *context) {
  return visit(task, context, list);
}
#endif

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

static Role role_of(const Definition *definition, int column, int op) {
  int hidden = column - (int)definition->columns.count;
  bool equal = op == SQLITE_INDEX_CONSTRAINT_EQ, match = op == SQLITE_INDEX_CONSTRAINT_MATCH;
  if (!op_text(op) && !match) return ROLE_NONE; // LIMIT too: the cursor is lazy instead
  if (column < 0)
    return op_narrows(op) || op == SQLITE_INDEX_CONSTRAINT_IS || op == SQLITE_INDEX_CONSTRAINT_ISNOT
               ? ROLE_ROWID
               : ROLE_NONE;
  if (hidden < 0 && match) return ROLE_QUERY;
  if (hidden < 0) return column_is_kept(definition, (size_t)column) ? ROLE_COLUMN : ROLE_NONE;
  if (hidden == HIDDEN_TABLE && (match || equal)) return ROLE_QUERY;
  if (hidden == HIDDEN_SIMILARITY && op_narrows(op)) return ROLE_SIMILARITY;
  if (hidden == HIDDEN_DISTANCE && op_narrows(op)) return ROLE_DISTANCE;
  if (!equal) return ROLE_NONE;
  return hidden == HIDDEN_K        ? ROLE_K
         : hidden == HIDDEN_RECALL ? ROLE_RECALL
         : hidden == HIDDEN_VERIFY ? ROLE_VERIFY
                                   : ROLE_NONE;
}

bool role_is_parameter(Role role) {
  return role == ROLE_K || role == ROLE_RECALL || role == ROLE_VERIFY;
}

typedef struct Offer {
  bool searches, counts, lacks_input, lacks_bound;
  unsigned parameters_set, parameters_compared; // a bit for each hidden column
} Offer;

static bool study_offer(Task *task, const Definition *definition, const sqlite3_index_info *info,
                        Offer *offer) {
  for (int i = 0; i < info->nConstraint; i++) {
    const struct sqlite3_index_constraint *constraint = &info->aConstraint[i];
    Role role = role_of(definition, constraint->iColumn, constraint->op);
    size_t column = (size_t)constraint->iColumn;
    if (role == ROLE_QUERY && column < definition->columns.count &&
        !definition->columns.at[column].indexed)
      return task_refuse(task, "column %.60s is UNINDEXED: MATCH an indexed column or the table",
                         definition->columns.at[column].name);
    offer->searches |= role == ROLE_QUERY;
    offer->counts |= role == ROLE_K;
    if (op_narrows(constraint->op) &&
        role_is_parameter(role_of(definition, constraint->iColumn, SQLITE_INDEX_CONSTRAINT_EQ)))
      *(role == ROLE_NONE ? &offer->parameters_compared : &offer->parameters_set) |=
          1u << (column - definition->columns.count);
    if (constraint->usable) continue;
    offer->lacks_input |= role == ROLE_QUERY || role_is_parameter(role);
    offer->lacks_bound |= role == ROLE_SIMILARITY || role == ROLE_DISTANCE;
  }
  // Left to SQLite, `k <= 10` or `recall >= 0.99` would silently drop every row.
  unsigned misused = offer->parameters_compared & ~offer->parameters_set;
  if (!offer->searches || !misused) return true;
  const char *name = hidden_name(definition, (Hidden)__builtin_ctz(misused));
  return task_refuse(task, "%s sets how to search and is no filter: write %s = <value>", name,
                     name);
}

// Without k, SQLite's own filtering of a lazy search gives the same rows.
static bool is_worth_taking(const Offer *offer, Role role, int op) {
  if (role == ROLE_COLUMN) return offer->searches && offer->counts;
  if (role == ROLE_SIMILARITY || role == ROLE_DISTANCE) return offer->searches;
  // Older hosts would search once for each value of an IN list, and spoil the order.
  if (role == ROLE_ROWID && op == SQLITE_INDEX_CONSTRAINT_EQ && offer->searches && !offer->counts)
    return host_hands_over_lists();
  return role != ROLE_NONE;
}

static void take_constraints(const Definition *definition, const Offer *offer,
                             sqlite3_index_info *info, sqlite3_str *plan) {
  int taken = 0;
  for (int i = 0; i < info->nConstraint; i++) {
    const struct sqlite3_index_constraint *constraint = &info->aConstraint[i];
    int op = constraint->op;
    Role role = role_of(definition, constraint->iColumn, op);
    if (!constraint->usable || !is_worth_taking(offer, role, op)) continue;
    if (role == ROLE_ROWID && !offer->searches) {
      bool single = op == SQLITE_INDEX_CONSTRAINT_EQ || op == SQLITE_INDEX_CONSTRAINT_IS;
      info->estimatedCost = single ? 10 : info->estimatedCost / 2;
      info->estimatedRows = single ? 1 : info->estimatedRows / 2 + 1;
    }
    if (offer->searches && (role == ROLE_ROWID || role == ROLE_COLUMN) && take_whole_list(info, i))
      op = OP_IN_LIST;
    info->aConstraintUsage[i].argvIndex = ++taken;
    // SQLite checks again where affinity could differ, or where one interval may not say it all.
    info->aConstraintUsage[i].omit = role != ROLE_COLUMN && op != SQLITE_INDEX_CONSTRAINT_NE;
    const char *collation = role == ROLE_COLUMN ? sqlite3_vtab_collation(info, i) : NULL;
    sqlite3_str_appendf(plan, "%c%d,%d,%d:%s", role, op, constraint->iColumn + 1,
                        collation ? (int)strlen(collation) : 0, collation);
  }
}

static bool gives_order(const Definition *definition, const Offer *offer,
                        const sqlite3_index_info *info) {
  if (info->nOrderBy != 1) return false;
  int hidden = info->aOrderBy->iColumn - (int)definition->columns.count;
  if (!offer->searches) return info->aOrderBy->iColumn < 0 && !info->aOrderBy->desc;
  return hidden == (info->aOrderBy->desc ? HIDDEN_SIMILARITY : HIDDEN_DISTANCE);
}

int plan_choose(sqlite3_vtab *vtab, sqlite3_index_info *info) {
  const Table *table = (Table *)vtab;
  Task task;
  Offer offer = {0};
  task_start(&task, NULL, NULL);
  if (!study_offer(&task, &table->definition, info, &offer)) return task_to_vtab(&task, vtab);
  if (offer.searches && offer.lacks_input) return SQLITE_CONSTRAINT;
  // A bound that comes from another table replaces the threshold only if that table is read first.
  info->estimatedCost = !offer.searches     ? SCAN_COST
                        : offer.lacks_bound ? SEARCH_COST * SCAN_COST
                                            : SEARCH_COST;
  info->estimatedRows = offer.searches ? 10 : 1000000;
  info->orderByConsumed = gives_order(&table->definition, &offer, info);
  sqlite3_str *plan = sqlite3_str_new(table->poller.db);
  take_constraints(&table->definition, &offer, info, plan);
  info->idxStr = sql_finish(&task, plan);
  info->needToFreeIdxStr = true;
  return task.code;
}

Term plan_next_term(const char **plan) {
  char *end;
  Term term = {.role = (Role) * *plan};
  term.op = (int)strtol(*plan + 1, &end, 10);
  term.column = (size_t)strtol(end + 1, &end, 10) - 1;
  term.collation.size = (size_t)strtol(end + 1, &end, 10);
  term.collation.bytes = (const uint8_t *)end + 1;
  *plan = end + 1 + term.collation.size;
  return term;
}
