// lsh_pairs() and lsh_clusters().
#include "functions/functions.h"
#include "functions/handle.h"
#include "functions/tabular.h"
#include "join/clusters.h"
#include "join/pairs.h"
#include "table/argument.h"

#include <math.h>

enum { ARG_TABLE, ARG_THRESHOLD, ARG_RECALL, ARG_LINKAGE, ARG_ID };

static bool read_join_request(Task *task, Table *table, const Inputs *inputs,
                              JoinRequest *request) {
  const Settings *settings = &table->definition.settings;
  sqlite3_value *threshold = inputs->values[ARG_THRESHOLD], *recall = inputs->values[ARG_RECALL];
  double least = -INFINITY;
  *request = (JoinRequest){&table->store.index, content_source(&table->store.content),
                           inputs->bounds, settings->recall, sql_workers(inputs->db)};
  if ((threshold && !argument_share(task, threshold, "threshold", false, &least)) ||
      (recall && !argument_share(task, recall, "recall", false, &request->recall)))
    return false;
  request->bounds.similarity.least = fmax(request->bounds.similarity.least, least);
  bounds_default_to_table(&request->bounds, settings);
  return bounds_limit_reach(&request->bounds) ||
         task_refuse(
             task,
             "table %.60s has no threshold or radius: pass a threshold, or add WHERE distance <= x",
             table->definition.name);
}

typedef struct PairCursor {
  Handle handle;
  const Inputs *inputs;
  Pairs pairs;
  Pair pair;
  bool found;
} PairCursor;

static void pair_cursor_close(void *state) {
  PairCursor *cursor = state;
  pairs_close(&cursor->pairs);
  handle_close(&cursor->handle);
}

static bool open_pairs(Task *task, Table *table, void *state) {
  PairCursor *cursor = state;
  JoinRequest request;
  return read_join_request(task, table, cursor->inputs, &request) &&
         pairs_open(task, &cursor->pairs, &request);
}

static bool pair_cursor_start(Task *task, const Inputs *inputs, void *state) {
  PairCursor *cursor = state;
  pair_cursor_close(cursor);
  cursor->inputs = inputs;
  return handle_open(task, inputs->db, inputs->values[ARG_TABLE], &cursor->handle) &&
         handle_run(task, &cursor->handle, open_pairs, cursor);
}

static bool step_pairs(Task *task, Table *table, void *state) {
  (void)table;
  PairCursor *cursor = state;
  return pairs_next(task, &cursor->pairs, &cursor->pair, &cursor->found);
}

static bool pair_cursor_next(Task *task, void *state, bool *found) {
  PairCursor *cursor = state;
  bool ok = handle_run(task, &cursor->handle, step_pairs, cursor);
  *found = ok && cursor->found;
  if (!*found) pair_cursor_close(cursor);
  return ok;
}

static void pair_cursor_column(const void *state, sqlite3_context *context, int column) {
  const PairCursor *cursor = state;
  if (!cursor->handle.table) return;
  if (column < 2) sqlite3_result_int64(context, column ? cursor->pair.b : cursor->pair.a);
  if (column == 2) sqlite3_result_double(context, cursor->pair.score.similarity);
  if (column == 3)
    result_distance(context, &cursor->handle.table->definition.settings,
                    cursor->pair.score.distance);
}

// In the inner loop of a join the function starts again for every outer row. So the members are
// kept while the arguments stay the same, and can be looked up by id.
typedef struct ClusterCursor {
  const Inputs *inputs;
  double radius;
  KeyedList members;
  Numbers sizes;
  Map places;
  size_t next, end;
} ClusterCursor;

static bool read_linkage(Task *task, sqlite3_value *value, Linkage *linkage) {
  Cell cell = {.type = CELL_TEXT, .data = span_of("connected")};
  if (value && !cell_from_value(task, value, &cell)) return false;
  *linkage = span_is(cell.data, "leader") ? LINKAGE_LEADER : LINKAGE_CONNECTED;
  return *linkage == LINKAGE_LEADER || span_is(cell.data, "connected") ||
         task_refuse(task, "linkage cannot be '%.*s': use 'connected' or 'leader'",
                     EXCERPT(cell.data));
}

static bool compute_clusters(Task *task, Table *table, void *state) {
  ClusterCursor *cursor = state;
  JoinRequest request;
  Linkage linkage;
  if (!read_linkage(task, cursor->inputs->values[ARG_LINKAGE], &linkage) ||
      !read_join_request(task, table, cursor->inputs, &request) ||
      !clusters_find(task, &request, linkage, &cursor->members) ||
      !array_resize(task, &cursor->sizes, cursor->members.count))
    return false;
  for (size_t start = 0, end; start < cursor->members.count; start = end) {
    end = same_key_end(cursor->members.at, start, cursor->members.count);
    for (size_t i = start; i < end; i++) cursor->sizes.at[i] = (uint32_t)(end - start);
  }
  return true;
}

static bool seek_member(Task *task, ClusterCursor *cursor, sqlite3_value *id) {
  int64_t rowid;
  bool whole;
  for (size_t i = cursor->places.count; i < cursor->members.count; i++)
    if (!map_put(task, &cursor->places, cursor->members.at[i].payload, (uint32_t)i + 1) ||
        !task_work(task, 30))
      return false;
  if (!value_to_integer(task, id, &rowid, &whole)) return false;
  cursor->end = whole ? map_get(&cursor->places, rowid_key(rowid)) : 0;
  cursor->next = cursor->end ? cursor->end - 1 : 0;
  return true;
}

static bool cluster_cursor_start(Task *task, const Inputs *inputs, void *state) {
  ClusterCursor *cursor = state;
  cursor->inputs = inputs;
  cursor->radius = inputs->bounds.distance.most;
  if (inputs->bounds.distance.least > 0)
    return task_refuse(task, "distance takes only an upper bound: write distance <= x");
  if (!inputs->repeated) {
    Handle handle = {0};
    map_clear(&cursor->places);
    bool ok = handle_open(task, inputs->db, inputs->values[ARG_TABLE], &handle) &&
              handle_run(task, &handle, compute_clusters, cursor);
    handle_close(&handle);
    if (!ok) return false;
  }
  cursor->next = 0;
  cursor->end = cursor->members.count;
  return !inputs->values[ARG_ID] || seek_member(task, cursor, inputs->values[ARG_ID]);
}

static bool cluster_cursor_next(Task *task, void *state, bool *found) {
  (void)task;
  ClusterCursor *cursor = state;
  *found = cursor->next++ < cursor->end;
  return true;
}

static void cluster_cursor_column(const void *state, sqlite3_context *context, int column) {
  const ClusterCursor *cursor = state;
  Keyed member = cursor->members.at[cursor->next - 1];
  if (column < 2) sqlite3_result_int64(context, key_rowid(column ? member.key : member.payload));
  if (column == 2) sqlite3_result_int64(context, cursor->sizes.at[cursor->next - 1]);
  if (column == 7 && isfinite(cursor->radius)) sqlite3_result_double(context, cursor->radius);
}

static int64_t cluster_cursor_place(const void *state) {
  return (int64_t)((const ClusterCursor *)state)->next;
}

static void cluster_cursor_close(void *state) {
  ClusterCursor *cursor = state;
  array_free(&cursor->members);
  array_free(&cursor->sizes);
  map_free(&cursor->places);
}

int register_duplicates(sqlite3 *db) {
  static const Tabular pairs = {"lsh_pairs",
                                "'table' [, threshold]",
                                "a INTEGER, b INTEGER, similarity REAL, distance NUMERIC, "
                                "lsh_table HIDDEN, threshold HIDDEN, recall HIDDEN",
                                "..sd012",
                                .required = 1,
                                .innocuous = true,
                                .state_size = sizeof(PairCursor),
                                .start = pair_cursor_start,
                                .next = pair_cursor_next,
                                .column = pair_cursor_column,
                                .close = pair_cursor_close};
  static const Tabular clusters = {"lsh_clusters",
                                   "'table' [, threshold [, linkage]]",
                                   "id INTEGER, cluster INTEGER, size INTEGER, lsh_table HIDDEN, "
                                   "threshold HIDDEN, linkage HIDDEN, "
                                   "recall HIDDEN, distance HIDDEN",
                                   "4..0132d",
                                   .required = 1,
                                   .lookup = ARG_ID,
                                   .innocuous = true,
                                   .state_size = sizeof(ClusterCursor),
                                   .start = cluster_cursor_start,
                                   .next = cluster_cursor_next,
                                   .column = cluster_cursor_column,
                                   .close = cluster_cursor_close,
                                   .place = cluster_cursor_place};
  int code = tabular_register(db, &pairs);
  return code == SQLITE_OK ? tabular_register(db, &clusters) : code;
}
