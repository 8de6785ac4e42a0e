#include "table/filter.h"

#include "table/argument.h"

#include <math.h>

enum { FEW_OPERANDS = 16 };

void filter_reset(Filter *filter, Content *content) {
  for (size_t i = 0; i < filter->operands.count; i++) sqlite3_value_free(filter->operands.at[i]);
  if (filter->counts) sqlite3_free(sqlite3_str_finish(filter->counts));
  filter->counts = NULL;
  filter->content = content;
  filter->first = INT64_MIN;
  filter->last = INT64_MAX;
  filter->has_list = filter->scanned = false;
  filter->list.count = filter->excluded.count = filter->operands.count = filter->tests.count = 0;
}

void filter_free(Filter *filter) {
  filter_reset(filter, NULL);
  array_free(&filter->tests);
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

typedef struct ListedRowids {
  Content *content;
  Rowids rowids;
} ListedRowids;

static bool add_listed_rowid(Task *task, void *context, sqlite3_value *value) {
  ListedRowids *reader = context;
  int64_t rowid;
  bool whole;
  return value_to_integer(task, value, &rowid, &whole) &&
         (!whole || array_push(task, &reader->rowids, rowid));
}

static bool add_listed_key(Task *task, void *context, sqlite3_value *value) {
  ListedRowids *reader = context;
  return content_rows_like(task, reader->content, value, &reader->rowids);
}

static bool restrict_to_list(Task *task, Filter *filter, int op, sqlite3_value *value,
                             ListVisitor *add) {
  ListedRowids reader = {.content = filter->content};
  Rowids *rowids = &reader.rowids;
  bool ok = op == OP_IN_LIST ? list_visit(task, value, add, &reader) : add(task, &reader, value);
  size_t kept = 0;
  for (size_t i = 0; i < rowids->count; i++)
    if (!filter->has_list || sorted_has(&filter->list, rowids->at[i]))
      rowids->at[kept++] = rowids->at[i];
  rowids->count = kept;
  array_free(&filter->list);
  filter->list = *rowids;
  filter->has_list = true;
  return ok && sort_rowids(task, filter->list.at, filter->list.count) &&
         unique_words(task, (uint64_t *)filter->list.at, &filter->list.count);
}

bool filter_add_key(Task *task, Filter *filter, int op, sqlite3_value *value) {
  return restrict_to_list(task, filter, op, value, add_listed_key);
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
  if (op_is_unequal(op)) {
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

bool filter_add_rowid(Task *task, Filter *filter, int op, sqlite3_value *value) {
  return op == OP_IN_LIST ? restrict_to_list(task, filter, op, value, add_listed_rowid)
                          : compare_rowid(task, filter, op, value);
}

static bool add_operand(Task *task, void *context, sqlite3_value *value) {
  Filter *filter = context;
  if (!array_make_room(task, &filter->operands, 1)) return false;
  sqlite3_value *copy = sqlite3_value_dup(value);
  if (!copy) return task_out_of_memory(task);
  filter->operands.at[filter->operands.count++] = copy;
  return true;
}

bool filter_take_operands(Task *task, Filter *filter, sqlite3_value *value,
                          ColumnComparison *comparison) {
  int op = comparison->term->op;
  size_t before = filter->operands.count;
  bool unary = op == SQLITE_INDEX_CONSTRAINT_ISNULL || op == SQLITE_INDEX_CONSTRAINT_ISNOTNULL;
  if (!unary && !(op == OP_IN_LIST ? list_visit(task, value, add_operand, filter)
                                   : add_operand(task, filter, value)))
    return false;
  comparison->operand_count = filter->operands.count - before;
  comparison->operands = comparison->operand_count ? filter->operands.at + before : NULL;
  comparison->first_parameter = (int)before + 2;
  int most = sqlite3_limit(filter->content->db, SQLITE_LIMIT_VARIABLE_NUMBER, -1) - 1;
  return filter->operands.count <= (size_t)most ||
         task_fail(task, FAULT_TOO_BIG,
                   "with k, the filters on columns are limited to %d values: filter on rowid, or "
                   "use LIMIT",
                   most);
}

bool filter_add_column(Task *task, Filter *filter, const ColumnComparison *comparison) {
  ColumnTest test = {comparison->term->column, 0};
  if (!filter->counts) filter->counts = sqlite3_str_new(filter->content->db);
  sqlite3_str_appendall(filter->counts, ", ");
  return comparison_append(task, comparison, filter->content, filter->counts, &test.readings) &&
         array_push(task, &filter->tests, test);
}

// ?1 is the rowid, and comes first so that the operands can be numbered from 2.
static sqlite3_str *select_counts(const Filter *filter) {
  sqlite3_str *sql = sqlite3_str_new(filter->content->db);
  sqlite3_str_appendf(sql, "SELECT ?1%s", filter->tested);
  return sql;
}

// In a join the conditions are the same for every outer row, so the statement is kept.
static bool prepare_test(Task *task, Filter *filter) {
  char *counts = sql_finish(task, filter->counts);
  filter->counts = NULL;
  if (!counts) return false;
  if (!filter->tested || strcmp(filter->tested, counts) != 0) sql_finalize(&filter->test);
  sqlite3_free(filter->tested);
  filter->tested = counts;
  if (filter->test) return true;
  sqlite3_str *sql = select_counts(filter);
  content_append_row_lookup(filter->content, sql);
  return content_prepare(task, filter->content, sql, &filter->test);
}

static bool bind_operands(Task *task, const Filter *filter, sqlite3_stmt *statement) {
  for (size_t i = 0; i < filter->operands.count; i++)
    if (!sql_succeeded(task, filter->content->db,
                       sqlite3_bind_value(statement, (int)i + 2, filter->operands.at[i])))
      return false;
  return true;
}

bool filter_finish(Task *task, Filter *filter, uint64_t rows) {
  if (!filter->has_list && filter->first >= filter->last) {
    filter->has_list = true;
    if (filter->first == filter->last && !array_push(task, &filter->list, filter->first))
      return false;
  }
  filter->operands_until_scan = (int64_t)rows;
  return sort_rowids(task, filter->excluded.at, filter->excluded.count) &&
         (!filter->tests.count ||
          (prepare_test(task, filter) && bind_operands(task, filter, filter->test)));
}

static bool judge_counts(Task *task, const Filter *filter, sqlite3_stmt *counts, bool *passes) {
  const ColumnTest *doubted = NULL;
  *passes = true;
  for (size_t i = 0; *passes && i < filter->tests.count; i++) {
    uint32_t count = (uint32_t)sqlite3_column_int(counts, (int)i + 1);
    *passes = count > 0;
    if (count < filter->tests.at[i].readings) doubted = &filter->tests.at[i];
  }
  return !*passes || !doubted ||
         task_refuse(task,
                     "SQLite does not tell by which type or collation %.60s is compared here, so "
                     "k cannot be counted: " USE_LIMIT,
                     filter->content->definition->columns.at[doubted->column].name);
}

static bool list_passing_rows(Task *task, Filter *filter) {
  sqlite3_str *sql = select_counts(filter);
  sqlite3_str_appendall(sql, ", ");
  content_append_key_scan(filter->content, sql);
  sqlite3_stmt *scan = NULL;
  bool ok = content_prepare(task, filter->content, sql, &scan) && bind_operands(task, filter, scan);
  int key = (int)filter->tests.count + 1;
  filter->passing.count = 0;
  int64_t rowid = 0;
  for (bool has_row, passes; ok && (ok = sql_step(task, scan, &has_row)) && has_row;)
    ok = judge_counts(task, filter, scan, &passes) &&
         (!passes || content_rowid_of(task, filter->content, sqlite3_column_value(scan, key), false,
                                      &rowid, &passes)) &&
         (!passes || array_push(task, &filter->passing, rowid));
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
  bool ok = content_bind_row(task, filter->content, filter->test, rowid) &&
            sql_step(task, filter->test, passes) &&
            (!*passes || judge_counts(task, filter, filter->test, passes));
  sqlite3_reset(filter->test);
  return ok && task_work(task, 1000);
}

bool filter_admit(Task *task, void *context, int64_t rowid, bool *passes) {
  Filter *filter = context;
  *passes = rowid >= filter->first && rowid <= filter->last &&
            (!filter->has_list || sorted_has(&filter->list, rowid)) &&
            !sorted_has(&filter->excluded, rowid);
  return !*passes || !filter->tests.count || test_columns(task, filter, rowid, passes);
}
