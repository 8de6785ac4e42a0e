// The layout's table of functions, and those of them that only inspect it.
#include "postings/postings.h"

#include "family/token_sets.h"
#include "postings/sweep.h"

// What a row's signature must be, going by the lists that it is in.
typedef struct RowSums {
  uint64_t digest, size, ranked_size;
} RowSums;

static bool sum_lists(Task *task, const Family *family, Run *run, RowSums *sums) {
  TokenSweep sweep = {0};
  uint32_t *ordinals = memory_take(task, run->count, sizeof *ordinals);
  for (uint32_t ordinal = 0; ordinals && ordinal < run->count; ordinal++)
    ordinals[ordinal] = ordinal;
  bool ok = ordinals && sweep_add_run(task, &sweep, family, run, ordinals);
  for (uint32_t rank = 0; ok && rank < run->count; rank++) {
    uint64_t row;
    ok = section_row(task, &sweep.runs.at->section, rank, &row) && task_work(task, 10);
    if (ok) sums[ranked_ordinal(row)].ranked_size = ranked_size(row);
  }
  while (ok && (ok = sweep_next(task, &sweep)) && sweep.holders.count) {
    uint32_t weight = token_weight(family, sweep.token);
    for (size_t i = 0; ok && i < sweep.holders.count; i++) {
      sums[sweep.holders.at[i]].digest += sweep.token;
      sums[sweep.holders.at[i]].size += weight;
      ok = task_work(task, 5);
    }
  }
  sweep_free(&sweep);
  memory_free(ordinals);
  return ok;
}

static bool check_postings(Task *task, const Family *family, Run *run) {
  RowSums *sums = memory_zeroed(task, run->count, sizeof *sums);
  RunReader reader = {.run = run};
  bool ok = sums && sum_lists(task, family, run, sums);
  while (ok && (ok = run_reader_step(task, &reader)) && reader.ordinal < run->count) {
    const RowSums *row = &sums[reader.ordinal];
    ok = (row->digest == signature_digest(reader.signature) &&
          row->size == signature_set_size(reader.signature) &&
          (!ranks_by_size(family) || row->size == row->ranked_size)) ||
         task_corrupt(task, "row %lld has the wrong postings", (long long)reader.rowid);
  }
  run_reader_free(&reader);
  memory_free(sums);
  return ok;
}

static bool longest_list(Task *task, const Snapshot *snapshot, size_t *rows) {
  TokenSweep sweep = {0};
  uint32_t *numbers = memory_take(task, (size_t)snapshot->count + 1, sizeof *numbers);
  for (uint32_t row = 0; numbers && row < snapshot->count; row++)
    numbers[row] = bit_at(snapshot->left_out.at, row) ? NO_ROW : row;
  bool ok = numbers && sweep_add_snapshot(task, &sweep, snapshot, numbers);
  for (*rows = 0; ok && (ok = sweep_next(task, &sweep)) && sweep.holders.count;)
    *rows = max_size(*rows, sweep.holders.count);
  sweep_free(&sweep);
  memory_free(numbers);
  return ok;
}

const Layout *layout_postings(void) {
  static const Layout layout = {.seal = postings_seal,
                                .merge = postings_merge,
                                .check = check_postings,
                                .gather = postings_gather,
                                .score = postings_score,
                                .pair = postings_pair,
                                .largest_bucket = longest_list};
  return &layout;
}
