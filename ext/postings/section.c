#include "postings/section.h"

bool section_refuse(Task *task, const Section *section) {
  return task_corrupt(task, "the postings of run %u are not valid", section->run->id);
}

bool section_open(Task *task, Section *section, const Family *family, Run *run, bool passing) {
  *section = (Section){.run = run, .is_ranked = ranks_by_size(family), .passing = passing};
  uint64_t before = (section->is_ranked ? 8 * (uint64_t)run->count : 0) + TRAILER_BYTES;
  if (run->section_size < before) return section_refuse(task, section);
  if (!section_copy(task, section, run->section_size - TRAILER_BYTES, 8, &section->groups))
    return false;
  if (!section->groups || section->groups > (run->section_size - before) / DIRECTORY_ENTRY_BYTES)
    return section_refuse(task, section);
  section->directory = run->section_size - TRAILER_BYTES - section->groups * DIRECTORY_ENTRY_BYTES;
  return true;
}

void section_close(Section *section) {
  for (size_t i = 0; i < PASSING_PAGES; i++) array_free(&section->pages[i].bytes);
}

// A pass goes back and forth between the directory, a group and its lists, so it keeps a few pages.
static const uint8_t *passing_page(Task *task, Section *section, uint32_t number) {
  PassingPage *chosen = section->pages;
  for (PassingPage *page = chosen; page < section->pages + PASSING_PAGES; page++)
    if (chosen->number != number && (page->number == number || page->last_use < chosen->last_use))
      chosen = page;
  chosen->last_use = ++section->uses;
  if (chosen->number == number) return chosen->bytes.at;
  const uint8_t *bytes = run_peek_page(task, section->run, number, &chosen->bytes);
  chosen->number = bytes ? number : 0;
  return bytes;
}

bool section_copy_across(Task *task, Section *section, uint64_t offset, size_t size, void *out) {
  Run *run = section->run;
  if (offset > run->section_size || size > run->section_size - offset)
    return section_refuse(task, section);
  for (size_t done = 0, here; done < size; done += here, offset += here) {
    uint32_t number = run->section_page + (uint32_t)(offset / PAGE_BYTES);
    const uint8_t *page =
        section->passing ? passing_page(task, section, number) : run_page(task, run, number);
    if (!page) return false;
    here = min_size(size - done, PAGE_BYTES - (size_t)(offset % PAGE_BYTES));
    memcpy((uint8_t *)out + done, page + offset % PAGE_BYTES, here);
  }
  return true;
}

bool section_seek_row(Task *task, Section *section, uint64_t row, uint32_t *rank) {
  *rank = 0;
  for (uint32_t end = section->run->count; *rank < end;) {
    uint32_t middle = *rank + (end - *rank) / 2;
    uint64_t found;
    if (!section_row(task, section, middle, &found)) return false;
    if (found < row)
      *rank = middle + 1;
    else
      end = middle;
  }
  return true;
}

bool section_list_ordinals(Task *task, Section *section, Numbers *ordinals) {
  uint32_t count = section->run->count;
  uint8_t *met = memory_zeroed(task, divide_up(count, 8), 1);
  bool ok = met && array_resize(task, ordinals, (size_t)count);
  uint64_t row = 0;
  for (uint32_t rank = 0; ok && rank < count; rank++) {
    uint64_t previous = row;
    ok = section_row(task, section, rank, &row) && task_work(task, 5) &&
         ((row >= previous && !bit_at(met, ranked_ordinal(row))) || section_refuse(task, section));
    if (ok) bit_set(met, ordinals->at[rank] = ranked_ordinal(row));
  }
  memory_free(met);
  return ok;
}
