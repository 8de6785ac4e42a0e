// Disjoint sets. Each item names a parent, and a set's root is its lowest item.
#ifndef LSH_JOIN_FOREST_H
#define LSH_JOIN_FOREST_H

#include "base/memory.h"

static inline bool forest_plant(Task *task, Numbers *parents, size_t count) {
  if (!array_resize(task, parents, count)) return false;
  for (size_t item = 0; item < count; item++) parents->at[item] = (uint32_t)item;
  return true;
}

static inline uint32_t forest_root(uint32_t *parents, uint32_t item) {
  while (parents[item] != item) {
    parents[item] = parents[parents[item]];
    item = parents[item];
  }
  return item;
}

static inline void forest_unite(uint32_t *parents, uint32_t a, uint32_t b) {
  a = forest_root(parents, a);
  b = forest_root(parents, b);
  parents[a < b ? b : a] = a < b ? a : b;
}

#endif
