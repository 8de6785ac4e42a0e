#include "index/blob.h"

bool blob_write(Task *task, const Pager *pager, uint32_t run, Span blob) {
  uint8_t page[PAGE_BYTES + CHECKSUM_BYTES];
  for (uint32_t number = 0; blob.size; number++) {
    size_t size = min_size(blob.size, PAGE_BYTES);
    int64_t id = page_id(run, number);
    checksum_append(memcpy(page, blob.bytes, size), size, id);
    if (!pager->write(task, pager->host, id, page, size + CHECKSUM_BYTES) || !task_work(task, size))
      return false;
    blob = span_from(blob, size);
  }
  return true;
}

// The blob grows page by page, since its stored size may be damaged.
bool blob_read(Task *task, const Pager *pager, uint32_t run, uint64_t size, Bytes *blob) {
  uint8_t page[PAGE_BYTES + CHECKSUM_BYTES];
  for (uint32_t number = 0; blob->count < size; number++) {
    size_t here = size - blob->count < PAGE_BYTES ? (size_t)(size - blob->count) : PAGE_BYTES;
    int64_t id = page_id(run, number);
    if (!pager->read(task, pager->host, id, page, here + CHECKSUM_BYTES)) return false;
    if (!checksum_matches(page, here, id))
      return task_corrupt(task, "page %lld fails its checksum", (long long)id);
    if (!bytes_append(task, blob, page, here) || !task_work(task, here)) return false;
  }
  return true;
}
