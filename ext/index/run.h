// A run is an immutable batch of rows in rowid order, kept in pages: their signatures, then the
// layout's section, then their rowids. A row's place in it is its ordinal. docs/format.md has the
// bytes. Pages are read on first use and stay cached until the owner trims the cache.
#ifndef LSH_INDEX_RUN_H
#define LSH_INDEX_RUN_H

#include "family/family.h"

enum {
  PAGE_BYTES = 4048, // with its checksum and SQLite's headers, it fills a 4 KiB database page
  PAGE_ROWIDS = PAGE_BYTES / 8,
  CHECKSUM_BYTES = 8,
  PAGE_NUMBER_BITS = 24,
  MOST_RUN_ROWS = 1 << 21,
};

// Where pages live. `read` fails unless the page has exactly `size` bytes.
typedef struct Pager {
  bool (*read)(Task *task, void *host, int64_t id, uint8_t *page, size_t size);
  bool (*write)(Task *task, void *host, int64_t id, const uint8_t *page, size_t size);
  void *host;
  size_t cached_bytes;
  uint64_t evictions; // page pointers are good while this stands still
} Pager;

typedef struct Run {
  // Stored in the manifest:
  uint32_t id, count, dead_count;
  bool blank; // its rows have NULL or empty values, so it has only rowids
  int64_t first, last;
  uint64_t checksum;
  uint8_t *dead;       // a bit a row, or NULL
  size_t section_size; // in bytes; stored only where the layout cannot work it out
  // Derived by `run_open`:
  Pager *pager;
  size_t signature_size;
  uint32_t rows_per_page, section_page, rowids_page, page_count;
  bool dense; // rowids are consecutive, and not stored
  uint8_t **pages;
  size_t holders;
  bool retired; // its pages may be gone
} Run;

static inline size_t signatures_per_page(size_t size) {
  return max_size(PAGE_BYTES / max_size(size, 1), 1);
}

static inline bool run_is_dense(const Run *run) {
  return !run->blank && (uint64_t)run->last - (uint64_t)run->first == run->count - 1;
}

// Copies the fields of `stored` that are not derived, except for which rows are dead.
Run *run_open(Task *task, const Run *stored, const Family *family, Pager *pager);
void run_release(Run *run);

static inline int64_t page_id(uint64_t run, uint32_t page) {
  return (int64_t)(run << PAGE_NUMBER_BITS | page);
}

size_t run_page_size(const Run *run, uint32_t page);
// Ends a page or a record with its checksum, and tests one that is read back.
void checksum_append(uint8_t *bytes, size_t size, int64_t id);
bool checksum_matches(const uint8_t *bytes, size_t size, int64_t id);
bool digest_matches(const uint8_t *bytes, size_t size, uint64_t digest);

const uint8_t *run_load_page(Task *task, Run *run, uint32_t page);
void run_evict_page(Run *run, uint32_t page);
// For one pass over a run: a page that is not cached is read into `spare` and stays uncached.
const uint8_t *run_peek_page(Task *task, Run *run, uint32_t page, Bytes *spare);

static inline const uint8_t *run_page(Task *task, Run *run, uint32_t page) {
  return run->pages && run->pages[page] ? run->pages[page] : run_load_page(task, run, page);
}

static inline const uint8_t *run_signature(Task *task, Run *run, uint32_t ordinal) {
  const uint8_t *page = run_page(task, run, ordinal / run->rows_per_page);
  return page ? page + ordinal % run->rows_per_page * run->signature_size : NULL;
}

static inline bool run_is_dead(const Run *run, uint32_t ordinal) {
  return run->dead && bit_at(run->dead, ordinal);
}

static inline uint32_t run_live(const Run *run) { return run->count - run->dead_count; }

bool run_rowid(Task *task, Run *run, uint32_t ordinal, int64_t *rowid);
// The first ordinal whose rowid is at least `rowid`, or the count.
bool run_seek(Task *task, Run *run, int64_t rowid, uint32_t *ordinal);
// After this, `run_kill` cannot fail.
bool run_allow_kills(Task *task, Run *run);
void run_kill(Run *run, uint32_t ordinal);

// Reads a run's live rows in order, checking them, without filling the cache.
typedef struct RunReader {
  Run *run;
  uint32_t next, ordinal; // `ordinal` is the run's count at the end
  int64_t rowid;
  const uint8_t *signature;
  Bytes signature_page, rowid_page;
} RunReader;

bool run_reader_step(Task *task, RunReader *reader);
void run_reader_free(RunReader *reader);

#endif
