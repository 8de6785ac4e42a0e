#include "store/preview.h"

#include "index/compact.h"

bool preview_read_page(Task *task, const Preview *preview, int64_t id, uint8_t *page, size_t size) {
  size_t low = 0;
  for (size_t span = preview->pages.count; span > 1; span -= span / 2)
    low += preview->pages.at[low + span / 2].id <= id ? span / 2 : 0;
  const PreviewPage *kept = preview->pages.count ? &preview->pages.at[low] : NULL;
  if (!kept || kept->id != id || kept->bytes.count != size)
    return task_corrupt(task, "page %lld is missing", (long long)id);
  memcpy(page, kept->bytes.at, size);
  return true;
}

bool preview_write_page(Task *task, Preview *preview, int64_t id, const uint8_t *page,
                        size_t size) {
  if (!array_push(task, &preview->pages, (PreviewPage){.id = id})) return false;
  size_t place = preview->pages.count - 1;
  for (; place && preview->pages.at[place - 1].id > id; place--)
    preview->pages.at[place] = preview->pages.at[place - 1];
  preview->pages.at[place] = (PreviewPage){.id = id};
  return bytes_append(task, &preview->pages.at[place].bytes, page, size);
}

static void drop_merged_pages(Preview *preview, const Index *index) {
  const Runs *runs = &index->runs;
  size_t kept = 0, run = 0;
  for (size_t i = 0; i < preview->pages.count; i++) {
    PreviewPage *page = &preview->pages.at[i];
    while (run < runs->count && page_id((uint64_t)runs->at[run]->id + 1, 0) <= page->id) run++;
    if ((run < runs->count && page_id(runs->at[run]->id, 0) <= page->id) ||
        page->id >> PAGE_NUMBER_BITS == index->table_run)
      preview->pages.at[kept++] = *page;
    else
      array_free(&page->bytes);
  }
  preview->pages.count = kept;
}

bool preview_compact(Task *task, Preview *preview, Index *index) {
  preview->changed = true;
  if (!index_seal(task, index)) return false;
  if (index->pins) return true;
  bool ok = index_merge_newest(task, index, preview->first_run);
  drop_merged_pages(preview, index);
  return ok;
}

void preview_free(Preview *preview) {
  for (size_t i = 0; i < preview->pages.count; i++) array_free(&preview->pages.at[i].bytes);
  array_free(&preview->pages);
  *preview = (Preview){0};
}
