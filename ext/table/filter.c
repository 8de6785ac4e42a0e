#include "table/filter.h"

#include "table/argument.h"

#include <math.h>

enum { FEW_OPERANDS = 16 };

void filter_reset(Filter *filter) {
  for (size_t i = 0; i < filter->operands.count; i++) sqlite3_value_free(filter->operands.at[i]);
  if (filter->conditions) sqlite3_free(sqlite3_str_finish(filter->conditions));
  filter->conditions = NULL;
  filter->first = INT64_MIN;
  filter->last = INT64_MAX;
  filter->has_list = filter->tests_columns = filter->scanned = false;
  filter->list.count = filter->excluded.count = filter->operands.count = 0;
}

void filter_free(Filter *filter) {
  filter_reset(filter);
  array_free(&filter->list);
  array_free(&filter->excluded);
  array_free(&filter->passing);
  array_free(&filter->operands);
  sqlite3_free(filter->tested);
  sql_finalize(&filter->test);
}

static bool sorted_has(const Rowids *rowids, int64_t rowid) {
  size_t low = 0;
  for (size_t span = rowids->count; span > 1; span -= span / 2)
    low += rowids->at[low + span / 2] <= rowid ? span / 2 : 0;
  return rowids->count && rowids->at[low] == rowid;
}

typedef struct ListReader {
  const Filter *filter;
  Rowids rowids;
} ListReader;

static bool add_listed_rowid(Task *task, void *context, sqlite3_value *value) {
  ListReader *reader = context;
  int64_t rowid;
  bool whole;
  return value_to_integer(task, value, &rowid, &whole) &&
         (!whole || (reader->filter->has_list && !sorted_has(&reader->filter->list, rowid)) ||
          array_push(task, &reader->rowids, rowid));
}

static bool restrict_to_list(Task *task, Filter *filter, sqlite3_value *list) {
  ListReader reader = {.filter = filter};
  bool ok = list_visit(task, list, add_listed_rowid, &reader) &&
            sort_rowids(task, reader.rowids.at, reader.rowids.count);
  array_free(&filter->list);
  filter->list = reader.rowids;
  filter->has_list = true;
  return ok && unique_words(task, (uint64_t *)filter->list.at, &filter->list.count);
}

static void narrow_rowids(Filter *filter, int64_t first, int64_t last) {
  if (first > filter->first) filter->first = first;
  if (last < filter->last) filter->last = last;
}

static void exclude_every_rowid(Filter *filter) { narrow_rowids(filter, INT64_MAX, INT64_MIN); }

// Compares with something that is no integer. Text and BLOBs sort after every number.
static void compare_rowid_with_other(Filter *filter, bool below, double x) {
  if (isnan(x) || x >= 0x1p63 || x < -0x1p63) {
    if (below == (x < 0)) exclude_every_rowid(filter);
  } else if (below) {
    narrow_rowids(filter, INT64_MIN, (int64_t)floor(x));
  } else {
    narrow_rowids(filter, (int64_t)ceil(x), INT64_MAX);
  }
}

static bool compare_rowid(Task *task, Filter *filter, int op, sqlite3_value *value) {
  int64_t x;
  double real;
  bool whole, below = op == SQLITE_INDEX_CONSTRAINT_LT || op == SQLITE_INDEX_CONSTRAINT_LE;
  bool above = op == SQLITE_INDEX_CONSTRAINT_GT || op == SQLITE_INDEX_CONSTRAINT_GE;
  bool strict = op == SQLITE_INDEX_CONSTRAINT_LT || op == SQLITE_INDEX_CONSTRAINT_GT;
  if (!value_to_integer(task, value, &x, &whole) || !value_to_number(task, value, &real))
    return false;
  if (op == SQLITE_INDEX_CONSTRAINT_NE || op == SQLITE_INDEX_CONSTRAINT_ISNOT) {
    if (op == SQLITE_INDEX_CONSTRAINT_NE && sqlite3_value_type(value) == SQLITE_NULL)
      exclude_every_rowid(filter);
    return !whole || array_push(task, &filter->excluded, x);
  }
  if (!whole && (below || above) && sqlite3_value_type(value) != SQLITE_NULL)
    compare_rowid_with_other(filter, below, real);
  else if (!whole || (strict && x == (below ? INT64_MIN : INT64_MAX)))
    exclude_every_rowid(filter);
  else
    narrow_rowids(filter, below ? INT64_MIN : x + strict, above ? INT64_MAX : x - strict);
  return true;
}

static bool add_operand(Task *task, void *context, sqlite3_value *value) {
  Filter *filter = context;
  if (!array_make_room(task, &filter->operands, 1)) return false;
  sqlite3_value *copy = sqlite3_value_dup(value);
  if (!copy) return task_out_of_memory(task);
  filter->operands.at[filter->operands.count++] = copy;
  return true;
}

static bool append_comparison(Task *task, Filter *filter, const Content *content, Term term) {
  char *collation = sql_format(task, "%.*s", (int)term.collation.size, term.collation.bytes);
  if (!collation) return false;
  content_append_column(content, filter->conditions, term.column);
  sqlite3_str_appendf(filter->conditions, " COLLATE \"%w\" %s", *collation ? collation : "BINARY",
                      op_text(term.op));
  sqlite3_free(collation);
  return true;
}

static bool is_declared_numeric(const Column *column) {
  static const char *const others[] = {"", "%CHAR%", "%CLOB%", "%TEXT%", "%BLOB%"};
  for (size_t i = 0; i < COUNT_OF(others); i++)
    if (sqlite3_strlike(others[i], column->type, 0) == 0) return false;
  return true;
}

// SQLite reads a column's text as a number if our column or the other side is declared numeric.
// It does not tell us about the other side, so both readings of `=` pass; it checks again.
static bool compare_with_one(Task *task, Filter *filter, const Content *content, Term term,
                             sqlite3_value *value) {
  double number;
  if (!add_operand(task, filter, value) || !value_to_number(task, value, &number)) return false;
  bool equal = term.op == SQLITE_INDEX_CONSTRAINT_EQ || term.op == SQLITE_INDEX_CONSTRAINT_IS;
  bool numeric = !isnan(number) && op_narrows(term.op) &&
                 is_declared_numeric(&content->definition->columns.at[term.column]);
  bool either = equal && !numeric && !isnan(number) && sqlite3_value_type(value) != SQLITE_TEXT;
  int parameter = (int)filter->operands.count + 1;
  if (either) {
    sqlite3_str_appendf(filter->conditions, " ?%d OR ", parameter);
    if (!append_comparison(task, filter, content, term)) return false;
  }
  sqlite3_str_appendf(filter->conditions, numeric || either ? " CAST(?%d AS NUMERIC)" : " ?%d",
                      parameter);
  return true;
}

static bool compare_with_list(Task *task, Filter *filter, const Content *content,
                              sqlite3_value *list) {
  size_t before = filter->operands.count;
  if (!list_visit(task, list, add_operand, filter)) return false;
  int most = sqlite3_limit(content->db, SQLITE_LIMIT_VARIABLE_NUMBER, -1) - 1;
  if (filter->operands.count > (size_t)most)
    return task_fail(
        task, FAULT_TOO_BIG,
        "with k, the filters on columns are limited to %d values: filter on rowid, or use LIMIT",
        most);
  sqlite3_str_appendall(filter->conditions, " (");
  for (size_t i = before; i < filter->operands.count; i++)
    sqlite3_str_appendall(filter->conditions, i == before ? "?" : ",?");
  sqlite3_str_appendall(filter->conditions, ")");
  return true;
}

static bool compare_column(Task *task, Filter *filter, const Content *content, Term term,
                           sqlite3_value *value) {
  if (!filter->conditions) filter->conditions = sqlite3_str_new(content->db);
  sqlite3_str_appendall(filter->conditions, " AND (");
  bool unary =
      term.op == SQLITE_INDEX_CONSTRAINT_ISNULL || term.op == SQLITE_INDEX_CONSTRAINT_ISNOTNULL;
  bool ok =
      append_comparison(task, filter, content, term) &&
      (unary || (term.op == OP_IN_LIST ? compare_with_list(task, filter, content, value)
                                       : compare_with_one(task, filter, content, term, value)));
  sqlite3_str_appendall(filter->conditions, ")");
  return ok;
}

bool filter_add(Task *task, Filter *filter, const Content *content, Term term,
                sqlite3_value *value) {
  if (term.role == ROLE_COLUMN) return compare_column(task, filter, content, term, value);
  return term.op == OP_IN_LIST ? restrict_to_list(task, filter, value)
                               : compare_rowid(task, filter, term.op, value);
}

// In a join the conditions are the same for every outer row, so the statement is kept.
static bool prepare_test(Task *task, Filter *filter, const Content *content) {
  char *conditions = sql_finish(task, filter->conditions);
  filter->conditions = NULL;
  if (!conditions) return false;
  if (!filter->tested || strcmp(filter->tested, conditions) != 0) sql_finalize(&filter->test);
  sqlite3_free(filter->tested);
  filter->tested = conditions;
  if (filter->test) return true;
  sqlite3_str *sql = sqlite3_str_new(content->db);
  sqlite3_str_appendall(sql, "SELECT 1");
  content_append_row_lookup(content, sql);
  sqlite3_str_appendall(sql, conditions);
  return content_prepare(task, content, sql, &filter->test);
}

static bool bind_operands(Task *task, const Filter *filter, sqlite3_stmt *statement) {
  for (size_t i = 0; i < filter->operands.count; i++)
    if (!sql_succeeded(task, filter->content->db,
                       sqlite3_bind_value(statement, (int)i + 2, filter->operands.at[i])))
      return false;
  return true;
}

bool filter_finish(Task *task, Filter *filter, const Content *content, uint64_t rows) {
  if (!filter->has_list && filter->first >= filter->last) {
    filter->has_list = true;
    if (filter->first == filter->last && !array_push(task, &filter->list, filter->first))
      return false;
  }
  filter->tests_columns = filter->conditions != NULL;
  filter->content = content;
  filter->operands_until_scan = (int64_t)rows;
  return !filter->tests_columns ||
         (prepare_test(task, filter, content) && bind_operands(task, filter, filter->test));
}

static bool list_passing_rows(Task *task, Filter *filter) {
  sqlite3_str *sql = sqlite3_str_new(filter->content->db);
  sqlite3_str_appendall(sql, "SELECT ");
  content_append_key_scan(filter->content, sql);
  sqlite3_str_appendf(sql, " WHERE ?1 ISNULL%s", filter->tested); // ?1 keeps the numbering
  sqlite3_stmt *scan = NULL;
  bool ok = content_prepare(task, filter->content, sql, &scan) && bind_operands(task, filter, scan);
  filter->passing.count = 0;
  for (bool has_row = true; ok && has_row;)
    ok = sql_step(task, scan, &has_row) &&
         (!has_row || array_push(task, &filter->passing, sqlite3_column_int64(scan, 0)));
  sqlite3_finalize(scan);
  filter->scanned = ok && sort_rowids(task, filter->passing.at, filter->passing.count);
  return filter->scanned;
}

static bool test_columns(Task *task, Filter *filter, int64_t rowid, bool *passes) {
  if (!filter->scanned && filter->operands.count > FEW_OPERANDS) {
    filter->operands_until_scan -= (int64_t)filter->operands.count;
    if (filter->operands_until_scan < 0 && !list_passing_rows(task, filter)) return false;
  }
  if (filter->scanned) {
    *passes = sorted_has(&filter->passing, rowid);
    return true;
  }
  sqlite3_bind_int64(filter->test, 1, rowid);
  bool ok = sql_step(task, filter->test, passes);
  sqlite3_reset(filter->test);
  return ok && task_work(task, 1000);
}

bool filter_admit(Task *task, void *context, int64_t rowid, bool *passes) {
  Filter *filter = context;
  *passes = rowid >= filter->first && rowid <= filter->last &&
            (!filter->has_list || sorted_has(&filter->list, rowid));
  for (size_t i = 0; i < filter->excluded.count; i++) *passes &= filter->excluded.at[i] != rowid;
  return !*passes || !filter->tests_columns || test_columns(task, filter, rowid, passes);
}
