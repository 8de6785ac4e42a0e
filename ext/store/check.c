#include "store/check.h"

#include "index/inspect.h"

static bool check_rows_have_keys(Task *task, Store *store) {
  RowidScan scan = {0};
  int64_t rowid;
  Span key;
  bool found, ok;
  while ((ok = rowid_scan_next(task, &store->index, &scan, &rowid, &found)) && found &&
         (ok = content_key_of(task, &store->content, rowid, &key)))
    continue;
  rowid_scan_free(&scan);
  return ok;
}

bool store_check(Task *task, Store *store) {
  return index_check(task, &store->index) &&
         (!store->shadow.definition->keyed ||
          (keymap_check(task, &store->content.keys) && check_rows_have_keys(task, store)));
}
