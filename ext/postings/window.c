#include "postings/window.h"

#include "family/token_sets.h"

#define PAST_BLOCK UINT32_MAX

static void rewind_cursors(Window *window) {
  for (size_t i = 0; i < window->cursors.count; i++) {
    ListCursor *cursor = &window->cursors.at[i];
    cursor->next_block = 0;
    cursor->at = cursor->block;
    *cursor->at = PAST_BLOCK;
  }
  window->reached = 0;
}

static size_t block_room(const List *list) { return min_size(list->count, BLOCK_RANKS) + 1; }

bool window_open(Task *task, Window *window, const Family *family, Run *run, Span tokens) {
  size_t room = 0;
  window->found.count = window->order.count = window->cursors.count = 0;
  window->shareable = 0;
  if (!section_open(task, &window->section, family, run, false)) return false;
  for (size_t at = 0; at < tokens.size; at += 8) {
    uint64_t token = load_u64(tokens.bytes + at);
    ListCursor cursor = {0};
    if (!dictionary_find(task, &window->section, token, &cursor.list)) return false;
    if (!cursor.list.count) continue;
    cursor.weight = token_weight(family, token);
    room += block_room(&cursor.list);
    if (!array_push(task, &window->order,
                    (uint64_t)cursor.list.count << 32 | window->found.count) ||
        !array_push(task, &window->found, cursor))
      return false;
  }
  if (!sort_upper_halves(task, window->order.at, window->order.count) ||
      !array_resize(task, &window->blocks, room) ||
      !array_resize(task, &window->cursors, window->found.count))
    return false;
  for (size_t i = window->cursors.count; i-- > 0;) {
    ListCursor *cursor = &window->cursors.at[i];
    *cursor = window->found.at[(uint32_t)window->order.at[i]];
    cursor->weight_from_here = window->shareable += cursor->weight;
    cursor->block = window->blocks.at + (room -= block_room(&cursor->list));
  }
  rewind_cursors(window);
  return true;
}

static bool has_more_blocks(const ListCursor *cursor) {
  return cursor->next_block < list_blocks(&cursor->list);
}

static bool read_next_block(Task *task, Section *section, ListCursor *cursor) {
  uint32_t count;
  if (!list_read_block(task, section, &cursor->list, cursor->next_block++, cursor->block, &count))
    return false;
  cursor->at = cursor->block;
  cursor->last_rank = cursor->block[count - 1];
  cursor->block[count] = PAST_BLOCK;
  return true;
}

// Goes on to the first rank that is at least `rank`, or past the end of the list.
static inline bool cursor_seek(Task *task, Section *section, ListCursor *cursor, uint32_t rank) {
  if ((*cursor->at == PAST_BLOCK || cursor->last_rank < rank) && has_more_blocks(cursor) &&
      !(list_find_block(task, section, &cursor->list, rank, &cursor->next_block) &&
        read_next_block(task, section, cursor)))
    return false;
  uint32_t *at = cursor->at;
  while (*at < rank) at++;
  cursor->at = at;
  return true;
}

// Adds the token's weight to every row in the window that has it.
static bool add_to_all(Task *task, Window *window, ListCursor *cursor, uint32_t first,
                       uint32_t end) {
  uint64_t *overlaps = window->overlaps, weight = cursor->weight;
  for (uint32_t from = first;; from = cursor->last_rank + 1) {
    if (!cursor_seek(task, &window->section, cursor, from)) return false;
    uint32_t *at = cursor->at;
    size_t count = window->count;
    for (; *at < end; at++) {
      uint32_t slot = *at - first;
      window->slots[count] = (uint16_t)slot;
      count += !overlaps[slot];
      overlaps[slot] += weight;
    }
    window->count = count;
    cursor->at = at;
    if (*at != PAST_BLOCK || !has_more_blocks(cursor) || cursor->last_rank + 1 >= end) return true;
  }
}

// The first rank from `from` on of a row that is still in the running, or `end`.
static uint32_t next_candidate(const uint64_t *marks, uint32_t first, uint32_t from, uint32_t end) {
  for (uint32_t slot = from - first; slot < end - first; slot += 64 - slot % 64) {
    uint64_t later = marks[slot / 64] >> slot % 64;
    if (later) return first + slot + (uint32_t)__builtin_ctzll(later);
  }
  return end;
}

// Adds it only to the rows that are in the running, and reads only blocks that may have one.
static bool add_to_marked(Task *task, Window *window, ListCursor *cursor, const uint64_t *marks,
                          uint32_t first, uint32_t end, size_t *read) {
  uint64_t *overlaps = window->overlaps, weight = cursor->weight;
  for (uint32_t from = first; (from = next_candidate(marks, first, from, end)) < end;
       from = cursor->last_rank + 1) {
    if (!cursor_seek(task, &window->section, cursor, from)) return false;
    uint32_t *at = cursor->at;
    for (; *at < end; at++) overlaps[*at - first] += weight & -(uint64_t) !!overlaps[*at - first];
    *read += (size_t)(at - cursor->at);
    cursor->at = at;
    if (*at != PAST_BLOCK || !has_more_blocks(cursor)) break;
  }
  return true;
}

// Drops the rows that share less than `least` so far, and marks the others.
static void keep_sharing(Window *window, uint64_t least, uint64_t *marks) {
  size_t kept = 0;
  for (size_t i = 0, count = window->count; i < count; i++) {
    uint16_t slot = window->slots[kept] = window->slots[i];
    bool stays = window->overlaps[slot] >= least;
    window->overlaps[slot] &= -(uint64_t)stays;
    kept += stays;
  }
  window->count = kept;
  memset(marks, 0, WINDOW_RANKS / 8);
  for (size_t i = 0; i < kept; i++)
    marks[window->slots[i] / 64] |= (uint64_t)1 << window->slots[i] % 64;
}

bool window_fill(Task *task, Window *window, uint32_t first, uint32_t end, uint64_t least) {
  uint64_t marks[WINDOW_RANKS / 64] = {0};
  ListCursor *cursor = window->cursors.at, *last = cursor + window->cursors.count;
  for (size_t i = 0; i < window->count; i++) window->overlaps[window->slots[i]] = 0;
  window->count = 0;
  if (first < window->reached) rewind_cursors(window);
  window->reached = end;
  for (; cursor < last && cursor->weight_from_here >= least; cursor++)
    if (!add_to_all(task, window, cursor, first, end) || !task_work(task, 10)) return false;
  window->met += window->count;
  // Dropping rows costs a look at each, so it waits until the lists have cost about as much.
  for (size_t read = SIZE_MAX / 2; cursor < last && window->count; cursor++) {
    if (read >= window->count / 8) {
      keep_sharing(window, least - cursor->weight_from_here, marks);
      read = 0;
    }
    if (!add_to_marked(task, window, cursor, marks, first, end, &read) || !task_work(task, 30))
      return false;
    read++;
  }
  if (window->count) keep_sharing(window, least, marks);
  return true;
}

void window_free(Window *window) {
  array_free(&window->cursors);
  array_free(&window->found);
  array_free(&window->order);
  array_free(&window->blocks);
}
