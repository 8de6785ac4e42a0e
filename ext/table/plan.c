#include "table/plan.h"

#include "table/argument.h"

// Two look-ups cost more than a search, or SQLite would split an OR into them and lose the MATCH.
#define SEARCH_COST 1000.0
#define LOOKUP_COST 600.0
#define SCAN_COST 6e10
// The factor for a plan that is to be taken only if the join can have no other order.
#define LAST_RESORT 1e20

enum {
  OMITTED_CONSTRAINTS = 16, // SQLite tests any later ones again, whatever it is told
  CONSTRAINT_LIMIT = 73,    // as of 3.38
  CONSTRAINT_OFFSET = 74,
};

#if SQLITE_VERSION_NUMBER >= FIRST_TELLING_HOST
static bool take_whole_list(sqlite3_index_info *info, int constraint) {
  return host_tells_operands() && sqlite3_vtab_in(info, constraint, 1);
}

static bool is_literal(Task *task, sqlite3_index_info *info, int constraint) {
  sqlite3_value *value;
  int code =
      host_tells_operands() ? sqlite3_vtab_rhs_value(info, constraint, &value) : SQLITE_NOTFOUND;
  return code == SQLITE_OK || (code == SQLITE_NOMEM && task_out_of_memory(task));
}
#else
#define take_whole_list(info, constraint) false
#define is_literal(task, info, constraint) ((void)(task), false)
#endif

static Role role_of(const Definition *definition, int column, int op) {
  int hidden = column - (int)definition->columns.count;
  bool equal = op == SQLITE_INDEX_CONSTRAINT_EQ, match = op == SQLITE_INDEX_CONSTRAINT_MATCH;
  bool compares = op_narrows(op) || op_is_equal(op) || op_is_unequal(op);
  if (op == CONSTRAINT_LIMIT || op == CONSTRAINT_OFFSET) return ROLE_LIMIT;
  if (!op_text(op) && !match) return ROLE_NONE;
  if (column < 0) return compares ? ROLE_ROWID : ROLE_NONE;
  if (hidden < 0 && match) return ROLE_QUERY;
  if (hidden < 0) return column_is_kept(definition, (size_t)column) ? ROLE_COLUMN : ROLE_NONE;
  if (hidden == HIDDEN_TABLE && (match || equal)) return ROLE_QUERY;
  if (hidden == HIDDEN_SIMILARITY && compares) return ROLE_SIMILARITY;
  if (hidden == HIDDEN_DISTANCE && compares) return ROLE_DISTANCE;
  if (!op_is_equal(op)) return ROLE_NONE;
  return hidden == HIDDEN_K        ? ROLE_K
         : hidden == HIDDEN_RECALL ? ROLE_RECALL
         : hidden == HIDDEN_VERIFY ? ROLE_VERIFY
                                   : ROLE_NONE;
}

typedef struct Offer {
  bool searches, counts;
  bool lacks_input, lacks_bound, lacks_filter;  // they need a table that has not been read yet
  unsigned parameters_set, parameters_compared; // a bit for each hidden column
} Offer;

static bool check_column(Task *task, const Table *table, Role role, size_t column) {
  const Definition *definition = &table->definition;
  if (column >= definition->columns.count) return true;
  if (role == ROLE_QUERY && !definition->columns.at[column].indexed)
    return task_refuse(task, "column %.60s is UNINDEXED: MATCH an indexed column or the table",
                       definition->columns.at[column].name);
  return role != ROLE_COLUMN || !table->queries.columns[column].lacks_collation ||
         task_refuse(task,
                     "the collation of column %.60s was not defined when %.60s was first used: "
                     "define it right after opening the database",
                     definition->columns.at[column].name, definition->name);
}

static bool study_offer(Task *task, const Table *table, const sqlite3_index_info *info,
                        Offer *offer) {
  const Definition *definition = &table->definition;
  for (int i = 0; i < info->nConstraint; i++) {
    const struct sqlite3_index_constraint *constraint = &info->aConstraint[i];
    Term term = {role_of(definition, constraint->iColumn, constraint->op), constraint->op,
                 .column = constraint->iColumn};
    if (!check_column(task, table, term.role, (size_t)term.column)) return false;
    offer->searches |= term.role == ROLE_QUERY;
    offer->counts |= term.role == ROLE_K;
    if ((op_narrows(term.op) || op_is_equal(term.op)) &&
        role_is_parameter(role_of(definition, term.column, SQLITE_INDEX_CONSTRAINT_EQ)))
      *(term.role == ROLE_NONE ? &offer->parameters_compared : &offer->parameters_set) |=
          1u << ((size_t)term.column - definition->columns.count);
    if (constraint->usable) continue;
    offer->lacks_input |= term.role == ROLE_QUERY || role_is_parameter(term.role);
    offer->lacks_bound |= role_is_bound(term.role);
    offer->lacks_filter |= role_is_filter(term.role) && !term_names_one_row(&table->queries, &term);
  }
  // Left to SQLite, `k <= 10` or `recall >= 0.99` would silently drop every row.
  unsigned misused = offer->parameters_compared & ~offer->parameters_set;
  if (!offer->searches || !misused) return true;
  const char *name = hidden_name(definition, (Hidden)__builtin_ctz(misused));
  return task_refuse(task, "%s sets how to search and is no filter: write %s = <value>", name,
                     name);
}

// Without k, SQLite's own filtering of a lazy search gives the same rows.
static bool is_worth_taking(const Offer *offer, const Term *term) {
  if (term->role == ROLE_COLUMN) return offer->searches ? offer->counts : term->by_key;
  if (role_is_bound(term->role)) return offer->searches;
  if (term->role == ROLE_LIMIT) return offer->searches && !offer->counts;
  // Older hosts would search once for each value of an IN list, and spoil the order.
  if (term->role == ROLE_ROWID && term->op == SQLITE_INDEX_CONSTRAINT_EQ && offer->searches &&
      !offer->counts)
    return host_tells_operands();
  return term->role != ROLE_NONE;
}

// SQLite has the last word wherever the cursor may let through a row that fails. It can also
// offer the first field of a row value as if that were the whole comparison.
static bool needs_recheck(const Offer *offer, const Term *term) {
  return term->role == ROLE_COLUMN || term->role == ROLE_LIMIT || op_is_unequal(term->op) ||
         (term->role == ROLE_ROWID && offer->counts && op_is_equal(term->op));
}

static void take_constraint(Task *task, const Offer *offer, sqlite3_index_info *info, int i,
                            Term term, sqlite3_str *plan) {
  if (role_is_filter(term.role) && !offer->searches) {
    bool single = op_is_equal(term.op);
    info->estimatedCost = single ? LOOKUP_COST : info->estimatedCost / 2 + LOOKUP_COST / 2;
    info->estimatedRows = single ? 1 : info->estimatedRows / 2 + 1;
  }
  if ((offer->searches || term.by_key) && role_is_filter(term.role) && take_whole_list(info, i))
    term.op = OP_IN_LIST;
  term.literal = offer->counts && (role_is_filter(term.role) || role_is_bound(term.role)) &&
                 op_text(term.op) && term.op != OP_IN_LIST && is_literal(task, info, i);
  term.rechecked = needs_recheck(offer, &term) || i >= OMITTED_CONSTRAINTS;
  if (term.role == ROLE_COLUMN) term.collation = span_of(sqlite3_vtab_collation(info, i));
  info->aConstraintUsage[i].omit = !term.rechecked;
  term_append(plan, &term);
}

static bool reads_hidden(const Definition *definition, const sqlite3_index_info *info, Hidden first,
                         Hidden last) {
  for (size_t hidden = first; hidden <= last; hidden++)
    if (info->colUsed >> min_size(definition->columns.count + hidden, 63) & 1) return true;
  return false;
}

static bool reads_unset_columns(const Definition *definition, const Offer *offer,
                                const sqlite3_index_info *info) {
  return offer->searches ? !offer->counts && reads_hidden(definition, info, HIDDEN_K, HIDDEN_K)
                         : reads_hidden(definition, info, HIDDEN_TABLE, HIDDEN_VERIFY);
}

static bool looks_up_key(const Definition *definition, sqlite3_index_info *info, int i) {
  return definition->keyed && info->aConstraint[i].iColumn == (int)definition->key_column &&
         op_is_equal(info->aConstraint[i].op) && key_hash_suits(sqlite3_vtab_collation(info, i));
}

static void write_plan(Task *task, const Table *table, const Offer *offer, sqlite3_index_info *info,
                       sqlite3_str *plan) {
  for (int taken = 0, usable = 1; usable >= 0; usable--) {
    for (int i = 0; i < info->nConstraint; i++) {
      const struct sqlite3_index_constraint *constraint = &info->aConstraint[i];
      Term term = {role_of(&table->definition, constraint->iColumn, constraint->op), constraint->op,
                   .column = constraint->iColumn};
      term.by_key = looks_up_key(&table->definition, info, i);
      if (constraint->usable != usable || !is_worth_taking(offer, &term)) continue;
      if (usable) {
        info->aConstraintUsage[i].argvIndex = ++taken;
        take_constraint(task, offer, info, i, term, plan);
      } else if (term.role == ROLE_COLUMN && term_names_one_row(&table->queries, &term)) {
        term_append(plan, &(Term){ROLE_UNIQUE, .column = term.column});
      }
    }
  }
  if (offer->searches && info->orderByConsumed) term_append(plan, &(Term){.role = ROLE_ORDER});
  if (reads_unset_columns(&table->definition, offer, info))
    term_append(plan, &(Term){.role = ROLE_UNSET});
}

static bool gives_order(const Definition *definition, const Offer *offer,
                        const sqlite3_index_info *info) {
  if (info->nOrderBy != 1) return false;
  int hidden = info->aOrderBy->iColumn - (int)definition->columns.count;
  if (!offer->searches) return info->aOrderBy->iColumn < 0 && !info->aOrderBy->desc;
  return hidden == (info->aOrderBy->desc ? HIDDEN_SIMILARITY : HIDDEN_DISTANCE);
}

// A bound from another table replaces the threshold, and a filter from one applies before k, only
// if that table is read first. A statement that reads search columns has a MATCH somewhere, though
// older hosts do not show it when they plan one side of an OR.
static bool is_last_resort(const Definition *definition, const Offer *offer,
                           const sqlite3_index_info *info) {
  return offer->searches ? offer->lacks_bound || (offer->counts && offer->lacks_filter)
                         : reads_unset_columns(definition, offer, info);
}

int plan_choose(sqlite3_vtab *vtab, sqlite3_index_info *info) {
  Table *table = (Table *)vtab;
  Task task;
  Offer offer = {0};
  task_start(&task, NULL, NULL);
  if (!study_offer(&task, table, info, &offer)) return task_to_vtab(&task, vtab);
  if (offer.searches && offer.lacks_input) return SQLITE_CONSTRAINT;
  info->estimatedCost = offer.searches ? SEARCH_COST : SCAN_COST;
  info->estimatedRows = offer.searches ? 10 : 1000000;
  info->orderByConsumed = gives_order(&table->definition, &offer, info);
  sqlite3_str *plan = sqlite3_str_new(table->poller.db);
  write_plan(&task, table, &offer, info, plan);
  if (is_last_resort(&table->definition, &offer, info)) info->estimatedCost *= LAST_RESORT;
  info->idxNum = table->queries.last_plan = table->queries.last_plan % INT32_MAX + 1;
  info->idxStr = sql_finish(&task, plan);
  info->needToFreeIdxStr = true;
  return task.code;
}
