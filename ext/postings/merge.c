// Merges the lists of several runs. Rows get new ranks, but those of one run keep their order.
#include "postings/postings.h"
#include "postings/sweep.h"

typedef struct ListMerger {
  SectionWriter writer;
  TokenSweep sweep;
  size_t starts[MOST_MERGED]; // of each run in `numbers`
  Numbers numbers; // for each old row, by ordinal: its new ordinal, and then its new rank
  Words ranked_rows;
  Numbers spare;
} ListMerger;

static bool number_rows(Task *task, ListMerger *merger, const MergedRows *rows) {
  uint32_t next[MOST_MERGED] = {0};
  size_t total = 0;
  for (size_t i = 0; i < rows->run_count; total += rows->runs[i++]->count)
    merger->starts[i] = total;
  if (!array_resize(task, &merger->numbers, total)) return false;
  memset(merger->numbers.at, 0xFF, total * sizeof(uint32_t));
  for (uint32_t ordinal = 0; ordinal < rows->origins.count; ordinal++) {
    uint8_t origin = rows->origins.at[ordinal];
    while (run_is_dead(rows->runs[origin], next[origin])) next[origin]++;
    merger->numbers.at[merger->starts[origin] + next[origin]++] = ordinal;
    if (!task_work(task, 3)) return false;
  }
  return true;
}

static bool list_live_sizes(Task *task, ListMerger *merger, const MergedRows *rows, size_t origin) {
  Section section;
  bool ok = section_open(task, &section, rows->family, rows->runs[origin], true);
  for (uint32_t rank = 0; ok && rank < section.run->count; rank++) {
    uint64_t row;
    ok = section_row(task, &section, rank, &row) && task_work(task, 10);
    uint32_t ordinal =
        ok ? merger->numbers.at[merger->starts[origin] + ranked_ordinal(row)] : NO_ROW;
    if (ordinal != NO_ROW) merger->ranked_rows.at[ordinal] = ranked_row(ranked_size(row), ordinal);
  }
  section_close(&section);
  return ok;
}

static bool rank_merged_rows(Task *task, ListMerger *merger, const MergedRows *rows) {
  Words *ranked = &merger->ranked_rows;
  Numbers *ranks = &merger->spare;
  size_t count = rows->origins.count;
  if (!array_resize(task, ranked, count) || !array_resize(task, ranks, count)) return false;
  for (size_t ordinal = 0; ordinal < count; ordinal++) ranked->at[ordinal] = ordinal;
  for (size_t origin = 0; origin < rows->run_count; origin++)
    if (!list_live_sizes(task, merger, rows, origin)) return false;
  if (!sort_words(task, ranked->at, count)) return false;
  for (uint32_t rank = 0; rank < count; rank++) ranks->at[ranked_ordinal(ranked->at[rank])] = rank;
  for (uint32_t *at = merger->numbers.at; at < merger->numbers.at + merger->numbers.count; at++) {
    if (*at != NO_ROW) *at = ranks->at[*at];
    if (!task_work(task, 6)) return false;
  }
  return section_write_rows(task, &merger->writer, ranked);
}

static size_t ascent_end(const Numbers *numbers, size_t start) {
  size_t end = start + (start < numbers->count);
  while (end < numbers->count && numbers->at[end - 1] <= numbers->at[end]) end++;
  return end;
}

// Sorts a few ascending stretches, by merging them two by two.
static bool merge_ascents(Task *task, Numbers *numbers, Numbers *spare) {
  while (ascent_end(numbers, 0) < numbers->count) {
    if (!array_resize(task, spare, numbers->count)) return false;
    const uint32_t *from = numbers->at;
    for (size_t at = 0; at < numbers->count;) {
      size_t left = at, middle = ascent_end(numbers, at), right = middle;
      for (size_t end = ascent_end(numbers, middle); at < end; at++) {
        bool takes_left = right == end || (left < middle && from[left] <= from[right]);
        spare->at[at] = from[takes_left ? left : right];
        left += takes_left;
        right += !takes_left;
        if (!task_work(task, 3)) return false;
      }
    }
    Numbers merged = *spare;
    *spare = *numbers;
    *numbers = merged;
  }
  return true;
}

bool postings_merge(Task *task, const MergedRows *rows, RunWriter *writer) {
  ListMerger merger = {.writer.run = writer};
  TokenSweep *sweep = &merger.sweep;
  Numbers *holders = &sweep->holders;
  bool ok = number_rows(task, &merger, rows) &&
            (!ranks_by_size(rows->family) || rank_merged_rows(task, &merger, rows));
  for (size_t i = 0; ok && i < rows->run_count; i++)
    ok = sweep_add_run(task, sweep, rows->family, rows->runs[i],
                       merger.numbers.at + merger.starts[i]);
  while (ok && (ok = sweep_next(task, sweep)) && holders->count)
    ok = merge_ascents(task, holders, &merger.spare) &&
         section_write_list(task, &merger.writer, sweep->token, holders->at, holders->count);
  ok = ok && section_finish(task, &merger.writer);
  section_writer_free(&merger.writer);
  sweep_free(sweep);
  array_free(&merger.numbers);
  array_free(&merger.ranked_rows);
  array_free(&merger.spare);
  return ok;
}
