#include "index/writer.h"

#include "index/postings.h"

enum { PAGE_WRITE_NANOSECONDS = 5000 };

typedef struct RunWriter {
  Run *run;
  uint32_t page;
  Bytes filling;
  uint64_t checksum;
} RunWriter;

static bool write_bytes(Task *task, RunWriter *writer, const void *data, size_t size) {
  Bytes *page = &writer->filling;
  for (Span rest = {data, size}; rest.size;) {
    size_t full = run_page_size(writer->run, writer->page);
    size_t taken = min_size(rest.size, full - page->count);
    if (!bytes_append(task, page, rest.bytes, taken)) return false;
    rest = span_from(rest, taken);
    if (page->count < full) break;
    const Pager *pager = writer->run->pager;
    int64_t id = page_id(writer->run->id, writer->page++);
    checksum_append(page->at, full, id); // into the array's slack
    writer->checksum = mix64(writer->checksum ^ load_u64(page->at + full));
    page->count = 0;
    if (!pager->write(task, pager->host, id, page->at, full + CHECKSUM_BYTES) ||
        !task_work(task, PAGE_WRITE_NANOSECONDS))
      return false;
  }
  return true;
}

static bool write_signatures(Task *task, RunWriter *writer, const RunSource *source,
                             int64_t *rowids) {
  for (uint32_t i = 0; i < source->count; i++) {
    const uint8_t *signature;
    if (!source->next_row(task, source->rows, &rowids[i], &signature) ||
        !write_bytes(task, writer, signature, writer->run->signature_size))
      return false;
    if (i && rowids[i] <= rowids[i - 1])
      return task_corrupt(task, "rowid %lld is stored twice", (long long)rowids[i]);
  }
  return true;
}

static bool write_bands(Task *task, RunWriter *writer, const RunSource *source) {
  const Run *run = writer->run;
  uint32_t *keys = memory_take(task, run->count, sizeof *keys);
  uint32_t *words = memory_take(task, run->band_words, sizeof *words);
  bool ok = keys && words;
  for (uint32_t band = 0; ok && band < run->bands; band++)
    ok = source->band_keys(task, source->rows, band, keys) &&
         postings_encode(task, run, keys, words) &&
         write_bytes(task, writer, words, run->band_words * sizeof *words);
  memory_free(keys);
  memory_free(words);
  return ok;
}

Run *run_write(Task *task, Index *index, const RunSource *source) {
  if (index->next_run == UINT32_MAX) {
    (void)task_corrupt(task, "no run numbers are left");
    return NULL;
  }
  // Whether the rowids are dense is known only at the end, and matters only to the last pages.
  Run stored = {.id = index->next_run++, .count = source->count, .blank = source->blank};
  RunWriter writer = {.run = run_open(task, &stored, index->family, index->pager)};
  int64_t *rowids = memory_take(task, source->count, sizeof *rowids);
  Run *run = NULL;
  if (writer.run && rowids && write_signatures(task, &writer, source, rowids) &&
      write_bands(task, &writer, source)) {
    stored.first = rowids[0];
    stored.last = rowids[source->count - 1];
    run = run_open(task, &stored, index->family, index->pager);
  }
  run_release(writer.run);
  writer.run = run;
  if (run && (run->dense || write_bytes(task, &writer, rowids, run->count * sizeof *rowids))) {
    run->checksum = writer.checksum;
  } else {
    run_release(run);
    run = NULL;
  }
  memory_free(rowids);
  array_free(&writer.filling);
  return run;
}
