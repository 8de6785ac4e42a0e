#include "table/question.h"

#include "base/hash.h"
#include "table/argument.h"
#include "table/declare.h"

#include <math.h>

// The chance of missing a row early in a ranking that may be read to its end.
#define FULL_RANKING_LOSS 1e-6

enum { FEW_ANSWERS = 16 };

typedef struct Reader {
  Table *table;
  Question *question;
  bool counts;
  int64_t limit;
} Reader;

typedef enum Use { USE_FILTER, USE_TIE, USE_LIST_VALUE } Use;

// A plan is made anew after any change of the schema, so each needs one look at the unique columns.
static bool check_unique_columns(Task *task, const Reader *reader, const Clues *clues) {
  const Terms *terms = &reader->question->terms;
  bool matters = terms_find(terms, ROLE_UNIQUE);
  for (size_t i = 0; i < terms->count; i++)
    matters |= terms->at[i].role == ROLE_COLUMN && op_is_equal(terms->at[i].op) &&
               !terms->at[i].literal && clues->terms.at[i].origins != ORIGIN_CONSTANT;
  if (matters && !find_unique_columns(task, reader->table, false)) return false;
  for (const Term *term = terms->at; term < terms->at + terms->count; term++)
    if (term->role == ROLE_UNIQUE && !reader->table->queries.columns[term->column].unique)
      return task_fail(task, SQLITE_SCHEMA, "database schema has changed");
  return true;
}

static const Clues *get_clues(Task *task, const Reader *reader) {
  Queries *queries = &reader->table->queries;
  const Question *question = reader->question;
  Clues *clues = &queries->clues[question->plan % KEPT_CLUES];
  if (clues->plan == question->plan) return clues;
  // In this order, so that explaining the statement makes the same plan again.
  if (!clues_find(task, reader->table->poller.db, &reader->table->definition, &question->terms,
                  clues) ||
      !check_unique_columns(task, reader, clues))
    return NULL;
  clues->plan = question->plan;
  return clues;
}

// A stray term would compare with NULL, and silently drop every row.
static bool check_plan(Task *task, const Reader *reader) {
  const Terms *terms = &reader->question->terms;
  if (!terms_find(terms, ROLE_UNIQUE) && !terms_find(terms, ROLE_UNSET)) return true;
  const Clues *clues = get_clues(task, reader);
  return clues && (!clues->has_stray_term || task_refuse(task, STRAY_TERM));
}

static size_t count_open_equalities(const Terms *terms) {
  size_t count = 0;
  for (const Term *term = terms->at; term < terms->at + terms->count; term++)
    count += role_is_filter(term->role) && op_is_equal(term->op) && !term->literal;
  return count;
}

// Adds what the API tells to the clues. They come first, since a value is marked as bound even
// where it stands in for another table's column.
static unsigned possible_origins(const Terms *terms, const Term *term, unsigned clues,
                                 sqlite3_value *value) {
  if (sqlite3_value_frombind(value)) return clues ? clues : ORIGIN_CONSTANT;
  if (!host_tells_operands()) return clues ? clues : ORIGIN_CONSTANT | ORIGIN_ROW | ORIGIN_LIST;
  // This host would have told a list that is not of row values, and a literal with no COLLATE.
  if (!clues) return count_open_equalities(terms) > 1 ? ORIGIN_ROW | ORIGIN_LIST : ORIGIN_ROW;
  if (clues != ORIGIN_CONSTANT) return clues & ~(unsigned)ORIGIN_CONSTANT;
  // So this is a column that it has replaced with a constant, or a literal with a COLLATE.
  bool may_be_collated =
      sqlite3_value_type(value) == SQLITE_TEXT || !span_is(term->collation, "binary");
  return term->role == ROLE_COLUMN && may_be_collated ? ORIGIN_CONSTANT : ORIGIN_ROW;
}

static bool use_of_equality(Task *task, const Reader *reader, const Clues *clues, size_t i,
                            sqlite3_value *value, Use *use) {
  const Terms *terms = &reader->question->terms;
  const Term *term = &terms->at[i];
  unsigned origins = possible_origins(terms, term, clues->terms.at[i].origins, value);
  if (origins & (ORIGIN_LIST | ORIGIN_VARYING_LIST)) {
    *use = USE_LIST_VALUE;
    // SQLite then compares as if the list had no affinity, and may give a row twice or not at all.
    bool loses_affinity = term->role == ROLE_COLUMN && sqlite3_value_type(value) <= SQLITE_FLOAT &&
                          reader->table->queries.columns[term->column].affinity != AFFINITY_NUMERIC;
    return (origins == ORIGIN_LIST && !loses_affinity && !clues->may_stop_early) ||
           refuse_counting(task, LIST_IN_PIECES);
  }
  if (!term_names_one_row(&reader->table->queries, term)) return true;
  // A constant would be compared as text. This one stands in for a column that has no type.
  const TermClues *own = &clues->terms.at[i];
  if (term->role == ROLE_COLUMN && !own->is_incomplete && own->affinities == AFFINITY_NONE &&
      reader->table->queries.columns[term->column].affinity == AFFINITY_TEXT)
    origins = ORIGIN_ROW;
  if (origins == ORIGIN_ROW) *use = USE_TIE;
  return origins != (ORIGIN_CONSTANT | ORIGIN_ROW) ||
         refuse_counting(task, "SQLite does not tell a constant from another table's column here");
}

static bool choose_use(Task *task, const Reader *reader, size_t i, sqlite3_value *value, Use *use) {
  const Term *term = &reader->question->terms.at[i];
  bool inclusive = term->op == SQLITE_INDEX_CONSTRAINT_GE || term->op == SQLITE_INDEX_CONSTRAINT_LE;
  *use = USE_FILTER;
  if (!reader->counts || term->literal ||
      !(role_is_filter(term->role) || role_is_bound(term->role)) ||
      !(inclusive || op_is_equal(term->op)))
    return true;
  const Clues *clues = get_clues(task, reader);
  if (!clues) return false;
  if (!inclusive) return use_of_equality(task, reader, clues, i, value, use);
  return !clues->terms.at[i].in_row_value ||
         refuse_counting(task, "SQLite hands over only the first field of a row value");
}

static bool digest_value(Task *task, void *context, sqlite3_value *value) {
  Digest *digest = context;
  Cell cell = {.type = CELL_NULL};
  int type = sqlite3_value_type(value);
  double real = type == SQLITE_FLOAT ? sqlite3_value_double(value) : 0;
  int64_t integer = type == SQLITE_INTEGER ? sqlite3_value_int64(value) : (int64_t)load_u64(&real);
  if (type <= SQLITE_FLOAT)
    cell.data = (Span){(const uint8_t *)&integer, sizeof integer};
  else if (!cell_from_value(task, value, &cell))
    return false;
  digest->low = hash_seeded(cell.data.bytes, cell.data.size, digest->low + (uint64_t)type);
  digest->high = hash_seeded(cell.data.bytes, cell.data.size, digest->high - (uint64_t)type);
  return task_work(task, cell.data.size / 8);
}

static bool digest_term(Task *task, const Term *term, sqlite3_value *value, Digest *digest) {
  digest->high = mix64(digest->high + GOLDEN_RATIO); // marks where each list starts
  if (term->op == SQLITE_INDEX_CONSTRAINT_ISNULL || term->op == SQLITE_INDEX_CONSTRAINT_ISNOTNULL)
    return true;
  return term->op == OP_IN_LIST ? list_visit(task, value, digest_value, digest)
                                : digest_value(task, digest, value);
}

static bool read_column_term(Task *task, const Reader *reader, size_t i, sqlite3_value *value) {
  Question *question = reader->question;
  const Term *term = &question->terms.at[i];
  ColumnComparison comparison = {term, &reader->table->queries.columns[term->column],
                                 .is_bound = sqlite3_value_frombind(value)};
  bool ambiguous;
  if (!filter_take_operands(task, &question->filter, value, &comparison) ||
      !comparison_is_ambiguous(task, &comparison, &ambiguous))
    return false;
  const Clues *clues = ambiguous ? get_clues(task, reader) : NULL;
  if (clues && !clues->terms.at[i].is_incomplete) comparison.clues = &clues->terms.at[i];
  return !task->code && filter_add_column(task, &question->filter, &comparison);
}

// An interval leaves out one number. SQLite tests any others, but only after k is counted.
static bool read_bound(Task *task, const Reader *reader, const Term *term, sqlite3_value *value) {
  Bounds *bounds = &reader->question->request.bounds;
  bool similarity = term->role == ROLE_SIMILARITY;
  Interval *interval = similarity ? &bounds->similarity : &bounds->distance;
  double except = interval->except;
  if (term->op == SQLITE_INDEX_CONSTRAINT_ISNOT && sqlite3_value_type(value) == SQLITE_NULL)
    return true;
  int op = op_is_equal(term->op)     ? SQLITE_INDEX_CONSTRAINT_EQ
           : op_is_unequal(term->op) ? SQLITE_INDEX_CONSTRAINT_NE
                                     : term->op;
  return argument_narrow(task, value, similarity ? "similarity" : "distance", op, interval) &&
         (!reader->counts || isnan(except) || isnan(interval->except) ||
          except == interval->except ||
          refuse_counting(task, "only one != on a score is applied before it"));
}

// An older host tests each row against a value of an IN list without the list's affinity, and so
// drops the key '007' where the list is of integers.
static bool look_up_key(Task *task, const Reader *reader, size_t i, sqlite3_value *value) {
  Question *question = reader->question;
  const Term *term = &question->terms.at[i];
  const Rowids *found = &question->filter.list;
  if (!filter_add_key(task, &question->filter, term->op, value)) return false;
  if (host_tells_operands() || sqlite3_value_type(value) > SQLITE_FLOAT) return true;
  Span key = {0};
  for (size_t j = 0; j < found->count && !key_is_numeric_text(key); j++)
    if (!content_key_of(task, &reader->table->store.content, found->at[j], &key)) return false;
  if (!key_is_numeric_text(key)) return true;
  const Clues *clues = get_clues(task, reader);
  const char *name = reader->table->definition.columns.at[term->column].name;
  return clues && (!(clues->terms.at[i].origins & (ORIGIN_LIST | ORIGIN_VARYING_LIST)) ||
                   task_refuse(task,
                               "SQLite before 3.38 cannot look up text keys by a list of numbers: "
                               "write +%.60s IN (...)",
                               name));
}

static bool read_term(Task *task, Reader *reader, size_t i, sqlite3_value *value) {
  Question *question = reader->question;
  Request *request = &question->request;
  const Term *term = &question->terms.at[i];
  int64_t number;
  switch (term->role) {
  case ROLE_K:
    if (!argument_integer(task, value, "k", 0, INT64_MAX, &number)) return false;
    if ((uint64_t)number < request->k) request->k = (uint64_t)number;
    return true;
  case ROLE_VERIFY:
    if (!argument_integer(task, value, "verify", 0, 1, &number)) return false;
    request->unverified = !number;
    return true;
  case ROLE_RECALL:
    return argument_share(task, value, "recall", false, &request->recall);
  case ROLE_SIMILARITY:
  case ROLE_DISTANCE:
    return read_bound(task, reader, term, value);
  case ROLE_ROWID:
    return filter_add_rowid(task, &question->filter, term->op, value);
  case ROLE_COLUMN:
    return (!term->by_key || look_up_key(task, reader, i, value)) &&
           (!question->query || read_column_term(task, reader, i, value));
  case ROLE_LIMIT:
    number = sqlite3_value_int64(value);
    if (number < 0 || __builtin_add_overflow(reader->limit, number, &reader->limit))
      reader->limit = NO_LIMIT;
    return true;
  default:
    return true;
  }
}

static bool tie_to_key(Task *task, Reader *reader, sqlite3_value *value) {
  Rowids rowids = {0};
  bool ok = content_rows_like(task, &reader->table->store.content, value, &rowids);
  if (ok && rowids.count == 1) {
    reader->question->has_tied_rowid = true;
    reader->question->tied_rowid = rowids.at[0];
  }
  array_free(&rowids);
  return ok;
}

static bool read_argument(Task *task, Reader *reader, size_t i, sqlite3_value *value) {
  Question *question = reader->question;
  const Term *term = &question->terms.at[i];
  Use use;
  if (!choose_use(task, reader, i, value, &use)) return false;
  if (use == USE_TIE) {
    question->is_look_up = true;
    // A short answer is tested sooner than a key is looked up.
    if (term->by_key && question->request.k > FEW_ANSWERS) return tie_to_key(task, reader, value);
    return term->role != ROLE_ROWID ||
           value_to_integer(task, value, &question->tied_rowid, &question->has_tied_rowid);
  }
  question->walks_list |= use == USE_LIST_VALUE;
  return (!question->query ||
          digest_term(task, term, value,
                      use == USE_FILTER ? &question->list_digest : &question->digest)) &&
         read_term(task, reader, i, value);
}

// With neither k nor a bound, every row belongs to the answer. Only a LIMIT makes it a search for
// the nearest few, which may miss one as `recall` allows.
static bool settle_ranking(Task *task, Reader *reader) {
  Question *question = reader->question;
  Request *request = &question->request;
  if (!terms_find(&question->terms, ROLE_LIMIT)) {
    const Clues *clues = get_clues(task, reader);
    if (!clues) return false;
    reader->limit = clues->limit;
  }
  bool sorted = terms_find(&question->terms, ROLE_ORDER);
  request->returns_missed_rows = !sorted;
  if (reader->limit == UNKNOWN_LIMIT ||
      (uint64_t)reader->limit < reader->table->store.index.signed_rows / 4)
    return true;
  request->recall = sorted ? 1 : fmax(request->recall, 1 - FULL_RANKING_LOSS);
  return true;
}

static bool finish_search(Task *task, Reader *reader) {
  Question *question = reader->question;
  Request *request = &question->request;
  question->digest.low ^= question->list_digest.low;
  question->digest.high ^= question->list_digest.high;
  question->recall = request->recall;
  request->only = question->filter.has_list ? &question->filter.list : NULL;
  if (request->k != NO_K || request->unverified) return true;
  bounds_default_to_table(&request->bounds, &reader->table->definition.settings);
  return bounds_limit_reach(&request->bounds) || settle_ranking(task, reader);
}

static bool find_query(Task *task, const Table *table, Question *question, sqlite3_value **argv,
                       size_t argc) {
  bool has_parameter = false;
  for (size_t i = 0; i < argc; i++) {
    has_parameter |= role_is_parameter(question->terms.at[i].role);
    if (question->terms.at[i].role != ROLE_QUERY) continue;
    if (question->query)
      return task_refuse(task, "a table takes one MATCH at a time: join it to itself for two");
    question->query = argv[i];
  }
  return question->query || !has_parameter ||
         task_refuse(task, "k, recall and verify need a query: add %.60s MATCH <value>",
                     table->definition.name);
}

bool question_read(Task *task, Table *table, Question *question, int number, const char *plan,
                   sqlite3_value **argv, size_t argc) {
  if (question->plan != number && !terms_read(task, plan, &question->terms)) return false;
  question->plan = number;
  question->query = NULL;
  question->is_look_up = question->has_tied_rowid = question->walks_list = false;
  question->digest = question->list_digest = (Digest){0};
  question->request = (Request){bounds_none(), NO_K, table->definition.settings.recall,
                                .admit = filter_admit, .filter = &question->filter};
  filter_reset(&question->filter, &table->store.content);
  if (!find_query(task, table, question, argv, argc)) return false;
  if (question->query && !sqlite3_value_bytes(question->query)) return true;
  Reader reader = {table, question, .counts = terms_find(&question->terms, ROLE_K)};
  if (!check_plan(task, &reader)) return false;
  for (size_t i = 0; i < argc; i++)
    if (!read_argument(task, &reader, i, argv[i])) return false;
  return filter_finish(task, &question->filter, table->store.index.signed_rows) &&
         (!question->query || finish_search(task, &reader));
}

void question_free(Question *question) {
  array_free(&question->terms);
  filter_free(&question->filter);
}
