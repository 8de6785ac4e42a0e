#include "join/clusters.h"

#include "join/forest.h"
#include "search/search.h"

static void swap_keys_and_payloads(KeyedList *items) {
  for (size_t i = 0; i < items->count; i++)
    items->at[i] = (Keyed){items->at[i].payload, items->at[i].key};
}

// Lists (rowid, root) for each row that is not alone.
static bool list_matched_rows(Task *task, Join *join, KeyedList *members) {
  const Snapshot *snapshot = &join->snapshot;
  uint32_t *parents = join->parents.at;
  uint8_t *matched = memory_zeroed(task, divide_up(snapshot->count, 8), 1);
  bool ok = matched != NULL;
  for (uint32_t row = 0; ok && row < snapshot->count; row++) {
    parents[row] = parents[parents[row]]; // lower rows point at their roots already
    if (parents[row] != row) bit_set(matched, parents[row]);
  }
  for (uint32_t row = 0; ok && row < snapshot->count; row++) {
    int64_t rowid;
    ok = task_work(task, 5) &&
         (!bit_at(matched, parents[row]) ||
          (snapshot_rowid(task, snapshot, row, &rowid) &&
           array_push(task, members, (Keyed){rowid_key(rowid), parents[row]})));
  }
  memory_free(matched);
  return ok;
}

static bool connect_rows(Task *task, const JoinRequest *request, KeyedList *members) {
  Join join = {0};
  Link link;
  bool ok = join_open(task, &join, request, true);
  for (bool found = true; ok && found;) ok = join_next(task, &join, &link, &found);
  // The layout's buffers are no longer needed, and the list may be large.
  if (ok) opaque_free(&join.layout_state);
  ok = ok && list_matched_rows(task, &join, members);
  join_close(&join);
  if (!ok || !sort_keyed(task, members->at, members->count)) return false;
  swap_keys_and_payloads(members);
  if (!sort_keyed(task, members->at, members->count)) return false;
  for (size_t start = 0, end; start < members->count; start = end) {
    end = same_key_end(members->at, start, members->count);
    for (size_t i = start; i < end; i++) members->at[i].key = members->at[start].payload;
  }
  return true;
}

// Splits connected clusters: in rowid order, a row that is still free takes its free matches.
typedef struct Splitter {
  const JoinRequest *request;
  Search search;
  Map is_free; // 1 for a free row of the cluster being split, 2 once it is taken
  size_t free_count;
  Rowids free_rows;
  KeyedList groups;
} Splitter;

enum { ROW_IS_FREE = 1, ROW_IS_TAKEN = 2, LISTED_FREE_ROWS = 512 };

static bool admit_free_row(Task *task, void *filter, int64_t rowid, bool *passes) {
  (void)task;
  *passes = map_get(&((Splitter *)filter)->is_free, (uint64_t)rowid) == ROW_IS_FREE;
  return true;
}

static bool take_row(Task *task, Splitter *splitter, int64_t rowid) {
  splitter->free_count--;
  return map_put(task, &splitter->is_free, (uint64_t)rowid, ROW_IS_TAKEN);
}

static bool gather_followers(Task *task, Splitter *splitter, int64_t leader) {
  const JoinRequest *join = splitter->request;
  Request request = {join->bounds, splitter->free_count, join->recall, .admit = admit_free_row,
                     .filter = splitter};
  // Among a few free rows, comparing signatures is quicker than probing, and misses less.
  if (splitter->free_count <= LISTED_FREE_ROWS) {
    Rowids *rows = &splitter->free_rows;
    size_t kept = 0;
    for (size_t i = 0; i < rows->count; i++)
      if (map_get(&splitter->is_free, (uint64_t)rows->at[i]) == ROW_IS_FREE)
        rows->at[kept++] = rows->at[i];
    rows->count = kept;
    request.only = rows;
  }
  KeyedList *groups = &splitter->groups;
  size_t start = groups->count;
  if (!array_push(task, groups, (Keyed){rowid_key(leader), rowid_key(leader)}) ||
      !search_start_at_row(task, &splitter->search, join->index, &join->source, &request, leader))
    return false;
  for (bool found = true; found;) {
    Hit hit;
    if (!search_next(task, &splitter->search, &hit, &found) ||
        (found && (!take_row(task, splitter, hit.rowid) ||
                   !array_push(task, groups, (Keyed){rowid_key(hit.rowid), rowid_key(leader)}))))
      return false;
  }
  if (groups->count == start + 1) groups->count = start;
  return true;
}

static bool split_cluster(Task *task, Splitter *splitter, const Keyed *members, size_t count) {
  map_clear(&splitter->is_free);
  splitter->free_count = count;
  if (!array_resize(task, &splitter->free_rows, count)) return false;
  for (size_t i = 0; i < count; i++) {
    int64_t rowid = splitter->free_rows.at[i] = key_rowid(members[i].payload);
    if (!map_put(task, &splitter->is_free, (uint64_t)rowid, ROW_IS_FREE)) return false;
  }
  for (size_t i = 0; i < count && splitter->free_count > 1; i++) {
    int64_t leader = key_rowid(members[i].payload);
    if (map_get(&splitter->is_free, (uint64_t)leader) == ROW_IS_FREE &&
        (!take_row(task, splitter, leader) || !gather_followers(task, splitter, leader)))
      return false;
  }
  return true;
}

static bool split_by_leaders(Task *task, const JoinRequest *request, KeyedList *members) {
  Splitter splitter = {.request = request};
  KeyedList *groups = &splitter.groups; // member, leader
  bool ok = true;
  for (size_t start = 0, end; ok && start < members->count; start = end) {
    end = same_key_end(members->at, start, members->count);
    if (end - start > 2) ok = split_cluster(task, &splitter, members->at + start, end - start);
    // Two rows are a verified pair already.
    for (size_t i = start; ok && end - start == 2 && i < end; i++)
      ok = array_push(task, groups, (Keyed){members->at[i].payload, members->at[i].key});
  }
  search_free(&splitter.search);
  map_free(&splitter.is_free);
  array_free(&splitter.free_rows);
  array_free(members);
  *members = *groups;
  if (!ok || !sort_keyed(task, members->at, members->count)) return false;
  swap_keys_and_payloads(members);
  return sort_keyed(task, members->at, members->count);
}

bool clusters_find(Task *task, const JoinRequest *request, Linkage linkage, KeyedList *members) {
  members->count = 0;
  return connect_rows(task, request, members) &&
         (linkage == LINKAGE_CONNECTED || split_by_leaders(task, request, members));
}
