#include "table/cursor.h"

#include "table/argument.h"
#include "table/matches.h"
#include "table/scan.h"

struct Cursor {
  sqlite3_vtab_cursor base;
  Table *table;
  Question question;
  bool at_end, searching;
  Scan scan;
  Matches matches;
  sqlite3_value *verify; // as it was given, where SQLite compares the column with that
};

int cursor_open(sqlite3_vtab *vtab, sqlite3_vtab_cursor **cursor) {
  Task task;
  task_start(&task, NULL, NULL);
  Cursor *opened = memory_zeroed(&task, 1, sizeof *opened);
  if (!opened) return task.code;
  opened->table = opened->matches.table = (Table *)vtab;
  opened->matches.question = &opened->question;
  opened->table->queries.just_opened = opened;
  *cursor = &opened->base;
  return SQLITE_OK;
}

// For each run of a correlated subquery, most hosts open a new cursor and then close the old one.
// The new one inherits the answers.
int cursor_close(sqlite3_vtab_cursor *base) {
  Cursor *cursor = (Cursor *)base, *heir = cursor->table->queries.just_opened;
  if (heir && heir != cursor) matches_inherit(&heir->matches, &cursor->matches);
  cursor->table->queries.just_opened = cursor->table->queries.just_read = NULL;
  matches_close(&cursor->matches);
  question_free(&cursor->question);
  array_free(&cursor->scan.batch);
  sqlite3_value_free(cursor->verify);
  memory_free(cursor);
  return SQLITE_OK;
}

static bool advance(Task *task, Cursor *cursor) {
  bool found = false, ok = cursor->searching ? matches_next(task, &cursor->matches, &found)
                                             : scan_next(task, &cursor->scan, &found);
  cursor->at_end = !found;
  return ok;
}

static bool keep_verify(Task *task, Cursor *cursor, sqlite3_value **argv) {
  const Terms *terms = &cursor->question.terms;
  const Term *term = terms_find(terms, ROLE_VERIFY);
  sqlite3_value_free(cursor->verify);
  cursor->verify = term && term->rechecked ? sqlite3_value_dup(argv[term - terms->at]) : NULL;
  return !term || !term->rechecked || cursor->verify || task_out_of_memory(task);
}

static bool start_cursor(Task *task, Cursor *cursor, sqlite3_value **argv) {
  Table *table = cursor->table;
  Question *question = &cursor->question;
  cursor->searching = question->query != NULL;
  if (!cursor->searching)
    return scan_start(task, &cursor->scan, &table->store.index, &question->filter) &&
           advance(task, cursor);
  table->searched = table->connection->has_searched = true;
  if (sqlite3_value_bytes(question->query))
    return keep_verify(task, cursor, argv) && table_prepare_to_score(task, table) &&
           matches_start(task, &cursor->matches) && advance(task, cursor);
  table->connection->last_search = (SearchStats){0};
  return true;
}

int cursor_filter(sqlite3_vtab_cursor *base, int number, const char *plan, int argc,
                  sqlite3_value **argv) {
  Cursor *cursor = (Cursor *)base;
  Table *table = cursor->table;
  Table **wanted = argc == 1 ? sqlite3_value_pointer(argv[0], TABLE_POINTER) : NULL;
  table->queries.just_opened = table->queries.just_read = NULL;
  cursor->searching = false;
  cursor->at_end = !wanted;
  if (wanted) {
    *wanted = table;
    return SQLITE_OK;
  }
  Task task;
  if (table_enter(&task, table) &&
      question_read(&task, table, &cursor->question, number, plan, argv, (size_t)argc))
    start_cursor(&task, cursor, argv);
  return table_leave(&task, table, base->pVtab);
}

int cursor_next(sqlite3_vtab_cursor *base) {
  Cursor *cursor = (Cursor *)base;
  cursor->table->queries.just_opened = cursor->table->queries.just_read = NULL;
  bool is_current = follow_is_current(&cursor->table->follower);
  if (is_current && !cursor->searching && scan_step_quickly(&cursor->scan)) return SQLITE_OK;
  Task task;
  if (is_current && cursor->searching && !matches_will_read(&cursor->matches)) {
    task_start(&task, NULL, NULL);
    advance(&task, cursor);
    return task_to_vtab(&task, base->pVtab);
  }
  if (table_enter(&task, cursor->table)) advance(&task, cursor);
  return table_leave(&task, cursor->table, base->pVtab);
}

static int64_t current_rowid(const Cursor *cursor) {
  return cursor->searching ? cursor->matches.hit.rowid : cursor->scan.rowid;
}

int cursor_eof(sqlite3_vtab_cursor *base) { return ((Cursor *)base)->at_end; }

int cursor_rowid(sqlite3_vtab_cursor *base, sqlite3_int64 *rowid) {
  *rowid = current_rowid((Cursor *)base);
  return SQLITE_OK;
}

static void result_signature(Task *task, Cursor *cursor, sqlite3_context *context) {
  Store *store = &cursor->table->store;
  const uint8_t *signature;
  Bytes exported = {0};
  if (follow_refresh(task, &cursor->table->follower, false) &&
      index_signature(task, &store->index, current_rowid(cursor), &signature) && signature &&
      family_export(task, store->index.family, signature, &exported))
    sqlite3_result_blob(context, exported.at, (int)exported.count, SQLITE_TRANSIENT);
  array_free(&exported);
}

// A term that SQLite tests again must find its own value in the column.
static void result_search_column(const Cursor *cursor, sqlite3_context *context, int hidden) {
  const Question *question = &cursor->question;
  const Score *score = &cursor->matches.hit.score;
  if (hidden == HIDDEN_SIMILARITY) sqlite3_result_double(context, score->similarity);
  if (hidden == HIDDEN_DISTANCE)
    result_distance(context, &cursor->table->definition.settings, score->distance);
  if (hidden == HIDDEN_K && question->request.k != NO_K)
    sqlite3_result_int64(context, (int64_t)question->request.k);
  if (hidden == HIDDEN_RECALL) sqlite3_result_double(context, question->recall);
  if (hidden == HIDDEN_VERIFY) sqlite3_result_int(context, !question->request.unverified);
  if (hidden == HIDDEN_VERIFY && cursor->verify) sqlite3_result_value(context, cursor->verify);
  if (hidden == HIDDEN_TABLE && terms_find(&question->terms, ROLE_QUERY)->rechecked)
    sqlite3_result_value(context, cursor->matches.query);
}

int cursor_column(sqlite3_vtab_cursor *base, sqlite3_context *context, int column) {
  Cursor *cursor = (Cursor *)base;
  Table *table = cursor->table;
  int hidden = column - (int)table->definition.columns.count;
  table->queries.just_read = cursor;
  // Giving nothing for a column that an UPDATE leaves alone lets xUpdate see that it does.
  if (hidden < 0 ? !column_is_kept(&table->definition, (size_t)column)
                 : sqlite3_vtab_nochange(context))
    return SQLITE_OK;
  if (hidden >= 0 && hidden != HIDDEN_SIGNATURE) {
    if (cursor->searching) result_search_column(cursor, context, hidden);
    return SQLITE_OK;
  }
  Task task;
  if (table_enter_without_refresh(&task, table)) {
    if (hidden < 0)
      content_result(&task, &table->store.content, current_rowid(cursor), (size_t)column, context);
    else
      result_signature(&task, cursor, context);
  }
  return table_leave(&task, table, base->pVtab);
}

// SQLite calls MATCH as a function if the table has not taken it, or has taken it too late in a
// long list of terms. It has just read the column, so the cursor is known.
static void match_again(sqlite3_context *context, int argc, sqlite3_value **argv) {
  (void)argc;
  const Table *table = sqlite3_user_data(context);
  const Cursor *cursor = table->queries.just_read;
  Task task;
  task_start(&task, NULL, NULL);
  if (cursor && cursor->searching && values_identical(&task, cursor->matches.query, argv[0]))
    sqlite3_result_int(context, 1);
  else if (task.code == FAULT_MEMORY)
    sqlite3_result_error_nomem(context);
  else
    sqlite3_result_error(context, STRAY_TERM, -1);
}

int cursor_find_function(sqlite3_vtab *vtab, int argc, const char *name,
                         void (**function)(sqlite3_context *, int, sqlite3_value **),
                         void **table) {
  if (argc != 2 || sqlite3_stricmp(name, "match") != 0) return 0;
  *function = match_again;
  *table = vtab;
  return 1;
}
