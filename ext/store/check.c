#include "store/check.h"

#include "index/inspect.h"

bool store_check(Task *task, Store *store) {
  return index_check(task, &store->index) &&
         (!store->shadow.definition->keyed || keymap_check(task, &store->content.keys));
}
