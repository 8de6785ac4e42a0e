// Keeps in memory the runs that a connection seals while it may not write. They have the highest
// numbers in the index, and merge only with each other.
#ifndef LSH_STORE_PREVIEW_H
#define LSH_STORE_PREVIEW_H

#include "index/index.h"

typedef struct PreviewPage {
  int64_t id;
  Bytes bytes;
} PreviewPage;

typedef struct Preview {
  bool active, changed;
  uint32_t first_run;
  ARRAY(PreviewPage) pages; // in the order of their ids
} Preview;

static inline bool preview_owns_page(const Preview *preview, int64_t id) {
  return preview->active && id >= page_id(preview->first_run, 0);
}

bool preview_read_page(Task *task, const Preview *preview, int64_t id, uint8_t *page, size_t size);
bool preview_write_page(Task *task, Preview *preview, int64_t id, const uint8_t *page, size_t size);
// Seals the tail, and merges what is due.
bool preview_compact(Task *task, Preview *preview, Index *index);
void preview_free(Preview *preview);

#endif
