// A hash map from 64-bit keys to non-zero numbers. A zeroed Map is an empty one.
#ifndef LSH_BASE_MAP_H
#define LSH_BASE_MAP_H

#include "base/memory.h"

typedef struct Map {
  uint64_t *keys;
  uint32_t *values;
  size_t count, slots;
} Map;

// 0 where the key is absent.
uint32_t map_get(const Map *map, uint64_t key);
// After this, one more key can be placed, which cannot fail.
bool map_make_room(Task *task, Map *map);
void map_place(Map *map, uint64_t key, uint32_t value);
bool map_put(Task *task, Map *map, uint64_t key, uint32_t value);
// Adds one to the key's number, which starts at 0.
bool map_tally(Task *task, Map *map, uint64_t key);
// In no order.
bool map_list_keys(Task *task, const Map *map, Words *keys);
// `map_empty` keeps the slots, however many, and `map_clear` only a few.
void map_empty(Map *map);
void map_clear(Map *map);
void map_free(Map *map);

#endif
