// lsh_pairs() and lsh_clusters().
#include "functions/functions.h"
#include "functions/handle.h"
#include "functions/tabular.h"
#include "join/clusters.h"
#include "join/pairs.h"
#include "table/argument.h"

#include <math.h>

enum { ARG_TABLE, ARG_THRESHOLD, ARG_RECALL, ARG_LINKAGE, ARG_ID };
enum { ARG_A = ARG_RECALL + 1, ARG_B };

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

// Pairs are streamed, and kept in case a join asks for them again.
typedef struct PairCursor {
  Handle handle; // open until the last pair has been found
  const Inputs *inputs;
  Settings settings;
  Pairs pairs;
  bool found;
  Pair pair;
  size_t place; // of `pair` in the stream, from 1
  ARRAY(Pair) kept;
  size_t most_kept;
  KeyedList by_side[2]; // the rowid in `a` or `b`, and the place in `kept`
  const KeyedList *listed;
  size_t next_listed, end_listed;
} PairCursor;

// A stream that is read only once should stay small. One that outgrows this is run a second time.
enum { PAIRS_KEPT_AT_FIRST = 1 << 18 };

static void end_pair_stream(PairCursor *cursor) {
  pairs_close(&cursor->pairs);
  handle_close(&cursor->handle);
}

static void pair_cursor_close(void *state) {
  PairCursor *cursor = state;
  end_pair_stream(cursor);
  array_free(&cursor->kept);
  array_free(&cursor->by_side[0]);
  array_free(&cursor->by_side[1]);
}

static bool open_pairs(Task *task, Table *table, void *state) {
  PairCursor *cursor = state;
  JoinRequest request;
  cursor->settings = table->definition.settings;
  return read_join_request(task, table, cursor->inputs, &request) &&
         pairs_open(task, &cursor->pairs, &request);
}

static bool step_pairs(Task *task, Table *table, void *state) {
  (void)table;
  PairCursor *cursor = state;
  return pairs_next(task, &cursor->pairs, &cursor->pair, &cursor->found);
}

static bool stream_next_pair(Task *task, PairCursor *cursor) {
  bool ok = handle_run(task, &cursor->handle, step_pairs, cursor);
  cursor->found &= ok;
  if (!cursor->found) end_pair_stream(cursor);
  if (cursor->found && cursor->kept.count == cursor->most_kept) {
    array_free(&cursor->kept);
    cursor->most_kept = 0;
  }
  return ok &&
         (!cursor->found || !cursor->most_kept || array_push(task, &cursor->kept, cursor->pair));
}

static bool index_pairs(Task *task, PairCursor *cursor, bool by_b) {
  KeyedList *list = &cursor->by_side[by_b];
  while (cursor->handle.table)
    if (!stream_next_pair(task, cursor)) return false;
  if (list->count == cursor->kept.count) return true;
  if (!array_resize(task, list, cursor->kept.count)) return false;
  for (size_t i = 0; i < list->count; i++)
    list->at[i] = (Keyed){rowid_key(by_b ? cursor->kept.at[i].b : cursor->kept.at[i].a), i};
  return sort_keyed(task, list->at, list->count);
}

static bool seek_pairs(Task *task, PairCursor *cursor, bool by_b, sqlite3_value *id) {
  const KeyedList *list = cursor->listed = &cursor->by_side[by_b];
  int64_t rowid;
  bool whole;
  if (!index_pairs(task, cursor, by_b) || !value_to_integer(task, id, &rowid, &whole)) return false;
  size_t low = 0;
  for (size_t high = list->count; low < high;) {
    size_t middle = low + (high - low) / 2;
    if (list->at[middle].key < rowid_key(rowid))
      low = middle + 1;
    else
      high = middle;
  }
  bool is_there = whole && low < list->count && list->at[low].key == rowid_key(rowid);
  cursor->next_listed = low;
  cursor->end_listed = is_there ? same_key_end(list->at, low, list->count) : low;
  return true;
}

static bool pair_cursor_start(Task *task, const Inputs *inputs, void *state) {
  PairCursor *cursor = state;
  cursor->inputs = inputs;
  cursor->place = 0;
  cursor->listed = NULL;
  if (!inputs->repeated || !cursor->most_kept) {
    pair_cursor_close(cursor);
    cursor->most_kept = inputs->repeated ? SIZE_MAX : PAIRS_KEPT_AT_FIRST;
    if (!handle_open(task, inputs->db, inputs->values[ARG_TABLE], &cursor->handle) ||
        !handle_run(task, &cursor->handle, open_pairs, cursor))
      return false;
  }
  bool by_b = !inputs->values[ARG_A];
  sqlite3_value *id = inputs->values[by_b ? ARG_B : ARG_A];
  if (inputs->repeated) cursor->most_kept = SIZE_MAX;
  return !inputs->repeated || !id || seek_pairs(task, cursor, by_b, id);
}

static bool pair_cursor_next(Task *task, void *state, bool *found) {
  PairCursor *cursor = state;
  *found = !cursor->listed || cursor->next_listed < cursor->end_listed;
  if (!*found) return true;
  if (cursor->listed) cursor->place = (size_t)cursor->listed->at[cursor->next_listed++].payload;
  if (cursor->place++ < cursor->kept.count) {
    cursor->pair = cursor->kept.at[cursor->place - 1];
    return true;
  }
  bool ok = !cursor->handle.table || stream_next_pair(task, cursor);
  *found = cursor->handle.table != NULL;
  return ok;
}

static void pair_cursor_column(const void *state, sqlite3_context *context, int column) {
  const PairCursor *cursor = state;
  if (column < 2) sqlite3_result_int64(context, column ? cursor->pair.b : cursor->pair.a);
  if (column == 2) sqlite3_result_double(context, cursor->pair.score.similarity);
  if (column == 3) result_distance(context, &cursor->settings, cursor->pair.score.distance);
}

static int64_t pair_cursor_place(const void *state) {
  return (int64_t)((const PairCursor *)state)->place;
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
                                "34sd012",
                                .required = 1,
                                .lookup = ARG_A,
                                .streams = true,
                                .innocuous = true,
                                .state_size = sizeof(PairCursor),
                                .start = pair_cursor_start,
                                .next = pair_cursor_next,
                                .column = pair_cursor_column,
                                .close = pair_cursor_close,
                                .place = pair_cursor_place};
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
