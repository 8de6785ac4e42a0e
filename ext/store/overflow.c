#include "store/overflow.h"

// The mark stands where a manifest has its count of hashes. The run and the size follow.
#define OVERFLOW_MARK UINT32_MAX
enum { AT_RUN = 4, AT_SIZE = 8, POINTER_BYTES = 12 };

bool overflow_write(Task *task, const Pager *pager, uint32_t run, Bytes *record, uint32_t *pages) {
  uint8_t page[PAGE_BYTES + CHECKSUM_BYTES];
  *pages = 0;
  for (size_t done = 0; done < record->count; done += PAGE_BYTES) {
    size_t size = min_size(record->count - done, PAGE_BYTES);
    int64_t id = page_id(run, (*pages)++);
    checksum_append(memcpy(page, record->at + done, size), size, id);
    if (!pager->write(task, pager->host, id, page, size + CHECKSUM_BYTES) || !task_work(task, size))
      return false;
  }
  store_u32(record->at, OVERFLOW_MARK);
  store_u32(record->at + AT_RUN, run);
  store_u32(record->at + AT_SIZE, (uint32_t)record->count);
  record->count = POINTER_BYTES;
  return true;
}

bool overflow_read(Task *task, const Pager *pager, Span *record, Bytes *whole) {
  if (record->size != POINTER_BYTES || load_u32(record->bytes) != OVERFLOW_MARK) return true;
  uint8_t page[PAGE_BYTES + CHECKSUM_BYTES];
  size_t total = load_u32(record->bytes + AT_SIZE);
  for (uint32_t number = 0; whole->count < total; number++) {
    size_t size = min_size(total - whole->count, PAGE_BYTES);
    int64_t id = page_id(load_u32(record->bytes + AT_RUN), number);
    if (!pager->read(task, pager->host, id, page, size + CHECKSUM_BYTES)) return false;
    if (!checksum_matches(page, size, id))
      return task_corrupt(task, "page %lld fails its checksum", (long long)id);
    if (!bytes_append(task, whole, page, size) || !task_work(task, size)) return false;
  }
  *record = bytes_span(whole);
  return true;
}
