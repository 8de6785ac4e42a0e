#include "table/cursor.h"

#include "table/argument.h"
#include "table/filter.h"

enum { FIRST_SCAN_BATCH = 128, LARGEST_SCAN_BATCH = 32768 };

typedef struct Cursor {
  sqlite3_vtab_cursor base;
  Table *table;
  Filter filter;
  bool at_end, searching;
  Hit hit;
  Request request;
  Search *search;
  Rowids batch; // the scan's next rowids, as of `batch_version`
  size_t next_in_batch, batch_size;
  uint64_t batch_version;
  bool last_batch;
} Cursor;

int cursor_open(sqlite3_vtab *vtab, sqlite3_vtab_cursor **cursor) {
  Task task;
  task_start(&task, NULL, NULL);
  Cursor *opened = memory_zeroed(&task, 1, sizeof *opened);
  if (!opened) return task.code;
  opened->table = (Table *)vtab;
  *cursor = &opened->base;
  return SQLITE_OK;
}

int cursor_close(sqlite3_vtab_cursor *base) {
  Cursor *cursor = (Cursor *)base;
  if (cursor->search && !cursor->table->spare_search) {
    search_trim(cursor->search);
    cursor->table->spare_search = cursor->search;
  } else if (cursor->search) {
    search_free(cursor->search);
    memory_free(cursor->search);
  }
  filter_free(&cursor->filter);
  array_free(&cursor->batch);
  memory_free(cursor);
  return SQLITE_OK;
}

static bool load_batch(Task *task, Cursor *cursor, int64_t first) {
  Index *index = &cursor->table->store.index;
  Rowids *batch = &cursor->batch;
  if (!index_rowids(task, index, first, cursor->filter.last, cursor->batch_size, batch))
    return false;
  cursor->last_batch =
      batch->count < cursor->batch_size || batch->at[batch->count - 1] == cursor->filter.last;
  cursor->next_in_batch = 0;
  cursor->batch_version = index->version;
  cursor->batch_size = min_size(2 * cursor->batch_size, LARGEST_SCAN_BATCH);
  return true;
}

static bool scan_is_ready(const Cursor *cursor) {
  return cursor->next_in_batch < cursor->batch.count && !cursor->filter.excluded.count &&
         cursor->batch_version == cursor->table->store.index.version;
}

static bool advance_scan(Task *task, Cursor *cursor) {
  Index *index = &cursor->table->store.index;
  for (bool passes = false; !passes;) {
    if (cursor->next_in_batch == cursor->batch.count && !cursor->last_batch &&
        !load_batch(task, cursor, cursor->hit.rowid + 1))
      return false;
    cursor->at_end = cursor->next_in_batch == cursor->batch.count;
    if (cursor->at_end) break;
    cursor->hit.rowid = cursor->batch.at[cursor->next_in_batch++];
    Place place = {.found = true};
    if ((cursor->batch_version != index->version &&
         !index_find(task, index, cursor->hit.rowid, &place)) ||
        (place.found && !filter_admit(task, &cursor->filter, cursor->hit.rowid, &passes)))
      return false;
  }
  return true;
}

static bool advance_search(Task *task, Cursor *cursor) {
  bool found = false, ok = search_next(task, cursor->search, &cursor->hit, &found);
  cursor->at_end = !found;
  cursor->table->connection->last_search = cursor->search->stats;
  return ok;
}

static bool start_scan(Task *task, Cursor *cursor) {
  cursor->batch_size = FIRST_SCAN_BATCH;
  return cursor->filter.first > cursor->filter.last ||
         (load_batch(task, cursor, cursor->filter.first) && advance_scan(task, cursor));
}

static bool read_parameter(Task *task, Request *request, Term term, sqlite3_value *value) {
  int64_t number;
  switch (term.role) {
  case ROLE_K:
    if (!argument_integer(task, value, "k", 0, INT64_MAX, &number)) return false;
    if ((uint64_t)number < request->k) request->k = (uint64_t)number;
    return true;
  case ROLE_VERIFY:
    if (!argument_integer(task, value, "verify", 0, 1, &number)) return false;
    request->raw = !number;
    return true;
  case ROLE_RECALL:
    return argument_share(task, value, "recall", false, &request->recall);
  case ROLE_SIMILARITY:
    return argument_narrow(task, value, "similarity", term.op, &request->bounds.similarity);
  case ROLE_DISTANCE:
    return argument_narrow(task, value, "distance", term.op, &request->bounds.distance);
  default:
    return true;
  }
}

// Bits that a row of a vector table shows as its signature stand for that row's whole signature.
static bool read_query(Task *task, Cursor *cursor, const Cell *query, Bytes *signature) {
  Index *index = &cursor->table->store.index;
  const Family *family = index->family;
  Span data = query->data;
  if (family->kind->learns && query->type == CELL_BLOB && data.size &&
      data.size == family->exported_size) {
    // No real vector has the bytes of a stored signature, unless they are all zero.
    bool fits_vector = data.size == (size_t)4 * family->model.length;
    bool is_zero = !data.bytes[0] && !memcmp(data.bytes, data.bytes + 1, data.size - 1);
    if (!(fits_vector && is_zero) && !search_find_exported(task, index, data, signature))
      return false;
    if (!signature->count && !fits_vector)
      return task_refuse(task,
                         "the BLOB has the length of a signature, but no row has it: search with "
                         "a vector of %u float32 dimensions, or with a row's signature column",
                         family->model.length);
  }
  return signature->count ||
         family->metric->read(task, &family->settings, query, 1, &cursor->search->value);
}

static bool start_search(Task *task, Cursor *cursor, const Cell *query) {
  Table *table = cursor->table;
  if (!cursor->search) {
    cursor->search =
        table->spare_search ? table->spare_search : memory_zeroed(task, 1, sizeof(Search));
    table->spare_search = NULL;
    if (!cursor->search) return false;
  }
  Request *request = &cursor->request;
  if (request->k == NO_K && !request->raw)
    bounds_default_to_table(&request->bounds, &table->definition.settings);
  request->only = cursor->filter.has_list ? &cursor->filter.list : NULL;
  Source source = content_source(&table->store.content);
  Bytes signature = {0};
  bool ok = read_query(task, cursor, query, &signature) &&
            search_start(task, cursor->search, &table->store.index, &source, request,
                         signature.count ? signature.at : NULL);
  array_free(&signature);
  return ok && advance_search(task, cursor);
}

static bool find_query(Task *task, Cursor *cursor, const char *plan, int argc, sqlite3_value **argv,
                       Cell *query) {
  bool has_parameter = false;
  for (int i = 0; i < argc; i++) {
    Role role = plan_next_term(&plan).role;
    has_parameter |= role_is_parameter(role);
    if (role != ROLE_QUERY) continue;
    if (cursor->searching)
      return task_refuse(task, "a table takes one MATCH at a time: join it to itself for two");
    cursor->searching = true;
    if (!cell_from_value(task, argv[i], query)) return false;
  }
  return cursor->searching || !has_parameter ||
         task_refuse(task, "k, recall and verify need a query: add %.60s MATCH <value>",
                     cursor->table->definition.name);
}

static bool start_cursor(Task *task, Cursor *cursor, const char *plan, int argc,
                         sqlite3_value **argv) {
  Table *table = cursor->table;
  const Content *content = &table->store.content;
  Cell query = {0};
  if (!find_query(task, cursor, plan, argc, argv, &query)) return false;
  if (cursor->searching) {
    table->searched = table->connection->has_searched = true;
    table->connection->last_search = (SearchStats){0};
    // A form that is still blank binds '' to every parameter, and deserves no error.
    if (!query.data.size) return true;
  }
  cursor->request = (Request){bounds_none(), NO_K, table->definition.settings.recall,
                              .admit = filter_admit, .filter = &cursor->filter};
  filter_reset(&cursor->filter);
  for (int i = 0; i < argc; i++) {
    Term term = plan_next_term(&plan);
    if (!(term.role == ROLE_ROWID || term.role == ROLE_COLUMN
              ? filter_add(task, &cursor->filter, content, term, argv[i])
              : read_parameter(task, &cursor->request, term, argv[i])))
      return false;
  }
  return filter_finish(task, &cursor->filter, content, table->store.index.signed_rows) &&
         (cursor->searching ? start_search(task, cursor, &query) : start_scan(task, cursor));
}

int cursor_filter(sqlite3_vtab_cursor *base, int number, const char *plan, int argc,
                  sqlite3_value **argv) {
  (void)number;
  Cursor *cursor = (Cursor *)base;
  Table **wanted = argc == 1 ? sqlite3_value_pointer(argv[0], TABLE_POINTER) : NULL;
  cursor->searching = false;
  cursor->at_end = !wanted;
  if (wanted) {
    *wanted = cursor->table;
    return SQLITE_OK;
  }
  Task task;
  if (table_enter(&task, cursor->table)) start_cursor(&task, cursor, plan, argc, argv);
  return table_leave(&task, cursor->table, base->pVtab);
}

int cursor_next(sqlite3_vtab_cursor *base) {
  Cursor *cursor = (Cursor *)base;
  bool is_current = follow_is_current(&cursor->table->follower);
  if (is_current && !cursor->searching && scan_is_ready(cursor)) {
    cursor->hit.rowid = cursor->batch.at[cursor->next_in_batch++];
    return SQLITE_OK;
  }
  Task task;
  if (is_current && cursor->searching && !search_will_read(cursor->search)) {
    task_start(&task, NULL, NULL);
    advance_search(&task, cursor);
    return task_to_vtab(&task, base->pVtab);
  }
  if (table_enter(&task, cursor->table))
    (cursor->searching ? advance_search : advance_scan)(&task, cursor);
  return table_leave(&task, cursor->table, base->pVtab);
}

int cursor_eof(sqlite3_vtab_cursor *base) { return ((Cursor *)base)->at_end; }

int cursor_rowid(sqlite3_vtab_cursor *base, sqlite3_int64 *rowid) {
  *rowid = ((Cursor *)base)->hit.rowid;
  return SQLITE_OK;
}

static void result_signature(Task *task, Cursor *cursor, sqlite3_context *context) {
  Store *store = &cursor->table->store;
  const uint8_t *signature;
  Bytes exported = {0};
  if (follow_refresh(task, &cursor->table->follower, false) &&
      index_signature(task, &store->index, cursor->hit.rowid, &signature) && signature &&
      family_export(task, store->index.family, signature, &exported))
    sqlite3_result_blob(context, exported.at, (int)exported.count, SQLITE_TRANSIENT);
  array_free(&exported);
}

static void result_search_column(const Cursor *cursor, sqlite3_context *context, int hidden) {
  const Request *request = &cursor->request;
  if (hidden == HIDDEN_SIMILARITY) sqlite3_result_double(context, cursor->hit.score.similarity);
  if (hidden == HIDDEN_DISTANCE)
    result_distance(context, &cursor->table->definition.settings, cursor->hit.score.distance);
  if (hidden == HIDDEN_K && request->k != NO_K) sqlite3_result_int64(context, (int64_t)request->k);
  if (hidden == HIDDEN_RECALL) sqlite3_result_double(context, request->recall);
  if (hidden == HIDDEN_VERIFY) sqlite3_result_int(context, !request->raw);
}

int cursor_column(sqlite3_vtab_cursor *base, sqlite3_context *context, int column) {
  Cursor *cursor = (Cursor *)base;
  Table *table = cursor->table;
  int hidden = column - (int)table->definition.columns.count;
  // Giving nothing for a column that an UPDATE leaves alone lets xUpdate see that it does.
  if (hidden < 0 ? !column_is_kept(&table->definition, (size_t)column)
                 : sqlite3_vtab_nochange(context))
    return SQLITE_OK;
  if (hidden >= 0 && hidden != HIDDEN_SIGNATURE) {
    if (cursor->searching) result_search_column(cursor, context, hidden);
    return SQLITE_OK;
  }
  Task task;
  if (table_enter_unread(&task, table)) {
    if (hidden < 0)
      content_result(&task, &table->store.content, cursor->hit.rowid, (size_t)column, context);
    else
      result_signature(&task, cursor, context);
  }
  return table_leave(&task, table, base->pVtab);
}
