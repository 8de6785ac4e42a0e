#include "base/map.h"

enum { MAP_FIRST_SLOTS = 64, MAP_KEPT_SLOTS = 4096 };

static size_t map_slot(const Map *map, uint64_t key) {
  size_t slot = (size_t)mix64(key) & (map->slots - 1);
  while (map->values[slot] && map->keys[slot] != key) slot = (slot + 1) & (map->slots - 1);
  return slot;
}

void map_place(Map *map, uint64_t key, uint32_t value) {
  size_t slot = map_slot(map, key);
  map->count += !map->values[slot];
  map->keys[slot] = key;
  map->values[slot] = value;
}

uint32_t map_get(const Map *map, uint64_t key) {
  return map->count ? map->values[map_slot(map, key)] : 0;
}

bool map_make_room(Task *task, Map *map) {
  if (map->count * 4 < map->slots * 3) return true;
  Map grown = {.slots = map->slots ? map->slots * 2 : MAP_FIRST_SLOTS};
  grown.keys = memory_take(task, grown.slots, sizeof *grown.keys);
  grown.values = memory_zeroed(task, grown.slots, sizeof *grown.values);
  bool ok = grown.keys && grown.values;
  for (size_t slot = 0; ok && slot < map->slots; slot++) {
    if (map->values[slot]) map_place(&grown, map->keys[slot], map->values[slot]);
    ok = task_work(task, 10);
  }
  map_free(ok ? map : &grown);
  if (ok) *map = grown;
  return ok;
}

bool map_put(Task *task, Map *map, uint64_t key, uint32_t value) {
  if (!map_make_room(task, map)) return false;
  map_place(map, key, value);
  return true;
}

bool map_tally(Task *task, Map *map, uint64_t key) {
  if (!map_make_room(task, map)) return false;
  size_t slot = map_slot(map, key);
  map->count += !map->values[slot]++;
  map->keys[slot] = key;
  return true;
}

bool map_list_keys(Task *task, const Map *map, Words *keys) {
  keys->count = 0;
  if (!array_reserve(task, keys, map->count)) return false;
  for (size_t slot = 0; slot < map->slots; slot++) {
    if (map->values[slot]) keys->at[keys->count++] = map->keys[slot];
    if (!task_work(task, 3)) return false;
  }
  return true;
}

void map_empty(Map *map) {
  if (map->count) memset(map->values, 0, map->slots * sizeof *map->values);
  map->count = 0;
}

void map_clear(Map *map) {
  if (map->slots > MAP_KEPT_SLOTS) map_free(map);
  map_empty(map);
}

void map_free(Map *map) {
  memory_free(map->keys);
  memory_free(map->values);
  *map = (Map){0};
}
