// A run's postings section: for each token, the list of the rows that have it. docs/format.md has
// the bytes.
//
// Lists name rows by rank. Under tfidf that is their place in order of size, so a stretch of a list
// holds rows of about one size, and a search can tell how well any of them could score. Under
// containment size does not count, and a row's rank is its ordinal.
#ifndef LSH_POSTINGS_SECTION_H
#define LSH_POSTINGS_SECTION_H

#include "index/run.h"

enum {
  ORDINAL_BITS = 21,
  DIRECTORY_ENTRY_BYTES = 16, // a group's first token and its offset
  TRAILER_BYTES = 8,          // the count of groups
  PASSING_PAGES = 4,
};

static inline bool ranks_by_size(const Family *family) {
  return !family->metric->query_measure->ignores_size_of_b;
}

// The section starts with one of these for each rank, if it ranks by size.
static inline uint64_t ranked_row(uint64_t size, uint32_t ordinal) {
  return size << ORDINAL_BITS | ordinal;
}
static inline uint64_t ranked_size(uint64_t row) { return row >> ORDINAL_BITS; }
static inline uint32_t ranked_ordinal(uint64_t row) { return row % (1 << ORDINAL_BITS); }

typedef struct PassingPage {
  uint32_t number; // 0 for none
  uint64_t last_use;
  Bytes bytes;
} PassingPage;

// Reads by copying, so the cache may be trimmed between any two calls.
typedef struct Section {
  Run *run;
  bool is_ranked;
  uint64_t directory, groups;
  bool passing; // for one pass, whose pages stay out of the cache
  uint64_t uses;
  PassingPage pages[PASSING_PAGES];
} Section;

bool section_open(Task *task, Section *section, const Family *family, Run *run, bool passing);
void section_close(Section *section);
bool section_refuse(Task *task, const Section *section);

bool section_copy_across(Task *task, Section *section, uint64_t offset, size_t size, void *out);

static inline bool section_copy(Task *task, Section *section, uint64_t offset, size_t size,
                                void *out) {
  const Run *run = section->run;
  size_t within = (size_t)(offset % PAGE_BYTES);
  bool is_in_a_page = offset < run->section_size && size <= run->section_size - offset &&
                      within + size <= PAGE_BYTES;
  const uint8_t *page =
      is_in_a_page && run->pages ? run->pages[run->section_page + offset / PAGE_BYTES] : NULL;
  if (!page) return section_copy_across(task, section, offset, size, out);
  memcpy(out, page + within, size);
  return true;
}

// The row of this rank, as `ranked_row` gives it. Its size is 0 unless the section is ranked.
static inline bool section_row(Task *task, Section *section, uint32_t rank, uint64_t *row) {
  *row = rank;
  return !section->is_ranked ||
         (section_copy(task, section, 8 * (uint64_t)rank, sizeof *row, row) &&
          (ranked_ordinal(*row) < section->run->count || section_refuse(task, section)));
}

// The first rank whose row is at least `row`, or the count.
bool section_seek_row(Task *task, Section *section, uint64_t row, uint32_t *rank);
// Every rank's ordinal. Fails unless each is there once, in order of size.
bool section_list_ordinals(Task *task, Section *section, Numbers *ordinals);

#endif
