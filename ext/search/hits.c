#include "search/hits.h"

bool hits_push(Task *task, Hits *heap, Hit hit) {
  if (!array_make_room(task, heap, 1)) return false;
  size_t at = heap->count++;
  for (; at > 0 && hit_before(&hit, &heap->at[(at - 1) / 2]); at = (at - 1) / 2)
    heap->at[at] = heap->at[(at - 1) / 2];
  heap->at[at] = hit;
  return true;
}

static void sift_down(Hits *heap, size_t at, Hit hit) {
  for (size_t child = 2 * at + 1; child < heap->count; at = child, child = 2 * at + 1) {
    child += child + 1 < heap->count && hit_before(&heap->at[child + 1], &heap->at[child]);
    if (!hit_before(&heap->at[child], &hit)) break;
    heap->at[at] = heap->at[child];
  }
  heap->at[at] = hit;
}

Hit hits_pop(Hits *heap) {
  Hit top = heap->at[0];
  heap->count--;
  sift_down(heap, 0, heap->at[heap->count]);
  return top;
}

void hits_make_heap(Hits *hits) {
  for (size_t at = hits->count / 2; at-- > 0;) sift_down(hits, at, hits->at[at]);
}

static inline void swap_hits(Hit *a, Hit *b) {
  Hit held = *a;
  *a = *b;
  *b = held;
}

void hits_keep_first(Hits *hits, size_t count) {
  Hit *at = hits->at;
  for (size_t low = 0, high = hits->count, round = 1; high - low > 1; round++) {
    swap_hits(&at[low + mix64(round) % (high - low)], &at[high - 1]);
    size_t split = low;
    for (size_t i = low; i + 1 < high; i++) {
      bool before = hit_before(&at[i], &at[high - 1]);
      swap_hits(&at[i], &at[split]);
      split += before;
    }
    swap_hits(&at[split], &at[high - 1]);
    if (split == count - 1) break;
    if (split < count - 1)
      low = split + 1;
    else
      high = split;
  }
  hits->count = count;
}
