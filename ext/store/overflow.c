#include "store/overflow.h"

#include "index/blob.h"

// The mark stands where a manifest has its count of hashes. The run and the size follow.
#define OVERFLOW_MARK UINT32_MAX
enum { AT_RUN = 4, AT_SIZE = 8, POINTER_BYTES = 12 };

bool overflow_write(Task *task, const Pager *pager, uint32_t run, Bytes *record, uint32_t *pages) {
  *pages = blob_pages(record->count);
  if (!blob_write(task, pager, run, bytes_span(record))) return false;
  store_u32(record->at, OVERFLOW_MARK);
  store_u32(record->at + AT_RUN, run);
  store_u32(record->at + AT_SIZE, (uint32_t)record->count);
  record->count = POINTER_BYTES;
  return true;
}

bool overflow_read(Task *task, const Pager *pager, Span *record, Bytes *whole) {
  if (record->size != POINTER_BYTES || load_u32(record->bytes) != OVERFLOW_MARK) return true;
  if (!blob_read(task, pager, load_u32(record->bytes + AT_RUN), load_u32(record->bytes + AT_SIZE),
                 whole))
    return false;
  *record = bytes_span(whole);
  return true;
}
