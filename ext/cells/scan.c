#include "cells/scan.h"

#include <math.h>

enum { LINES_AHEAD = 64, FEW_SURVIVORS = 16 };

bool tail_cells_list(Task *task, TailCells *tail, const Family *family, const Bytes *signatures,
                     const Bytes *states) {
  size_t count = states ? states->count : signatures->count / family->signature_size;
  tail->signatures = signatures->at;
  if (!numbers_zero(task, &tail->first, family->cells) || !array_resize(task, &tail->next, count))
    return false;
  for (size_t place = count; place-- > 0;) {
    if (states && states->at[place] != ROW_SIGNED) continue;
    size_t cell = code_cell(signatures->at + place * family->signature_size);
    if (cell >= family->cells) return task_corrupt(task, "a stored signature is not valid");
    tail->next.at[place] = tail->first.at[cell];
    tail->first.at[cell] = (uint32_t)place + 1;
  }
  return task_work(task, 2 * count);
}

static bool is_wanted_cell(CellScan *scan, size_t cell) {
  return !scan->wants_cell || scan->wants_cell(scan, cell);
}

static bool test_survivors(Task *task, CellScan *scan) {
  for (const Survivor *row = scan->survivors; row < scan->survivors + scan->survivor_count; row++) {
    Estimate estimate;
    if (code_cell(row->signature) != row->cell)
      return task_corrupt(task, "a row is listed in the wrong cell");
    if (cells_estimate(scan->query, row->signature, scan->cutoff, &estimate) &&
        !scan->take(task, scan, row->part, row->ordinal, estimate))
      return false;
  }
  size_t work = scan->survivor_count * (50 + scan->query->family->signature_size / 8);
  scan->survivor_count = 0;
  index_trim(scan->index);
  return task_work(task, work);
}

// Sets a bit for each row of the block at this line whose signs pass the test.
static bool test_signs(Task *task, const Kernels *kernel, Run *run, const CellShape *shape,
                       size_t line, const uint8_t *tables, const CodeTest *test, uint32_t *passed) {
  static const uint32_t zeros[BLOCK_ROWS];
  _Alignas(LINE_BYTES) uint32_t sums[BLOCK_ROWS];
  for (size_t done = 0, lines; done < shape->sign_lines; done += lines, line += lines) {
    const uint8_t *signs = cell_line(task, run, line);
    if (!signs) return false;
    lines = min_size(shape->sign_lines - done, PAGE_LINES - line % PAGE_LINES);
    kernel->scan_codes(signs, tables + done * LINE_BYTES, lines, done ? sums : zeros, sums);
  }
  uint8_t joined[ORDINAL_LINE * LINE_BYTES];
  const uint8_t *numbers = cell_line(task, run, line);
  if (!numbers) return false;
  size_t here = PAGE_LINES - line % PAGE_LINES;
  if (here < ORDINAL_LINE) {
    const uint8_t *rest = cell_line(task, run, line + here);
    if (!rest) return false;
    memcpy(joined + here * LINE_BYTES, rest, sizeof joined - here * LINE_BYTES);
    numbers = memcpy(joined, numbers, here * LINE_BYTES);
  }
  *passed = kernel->test_codes(test, sums, numbers);
  return task_work(task, 20 + 2 * shape->sign_lines);
}

static void add_survivor(CellScan *scan, size_t part, uint32_t ordinal, const uint8_t *signature) {
  prefetch_bytes(signature, min_size(scan->query->family->signature_size + 56, 512));
  scan->survivors[scan->survivor_count++] =
      (Survivor){signature, (uint32_t)scan->cell, (uint32_t)part, ordinal};
}

static bool add_block_survivors(Task *task, CellScan *scan, size_t part, size_t block,
                                uint32_t passed) {
  Run *run = scan->runs->at[part];
  for (uint32_t ordinal; passed; passed &= passed - 1) {
    if (!cell_ordinal(task, run, &scan->shape, block + (size_t)__builtin_ctz(passed), &ordinal))
      return false;
    if (!scan->wants(scan, part, ordinal)) continue;
    const uint8_t *signature = run_signature(task, run, ordinal);
    if (!signature) return false;
    add_survivor(scan, part, ordinal, signature);
  }
  return true;
}

static bool scan_stretch(Task *task, CellScan *scan, CellStretch stretch) {
  const CellShape *shape = &scan->shape;
  size_t first = stretch.first, end = stretch.end;
  const Kernels *kernel = kernels();
  CodeTest test;
  const uint8_t *tables = NULL;
  scan->rows_read += end - first;
  for (size_t block = first - first % BLOCK_ROWS; block < end; block += BLOCK_ROWS) {
    uint32_t passed = UINT32_MAX;
    lookahead_advance(&scan->ahead, scan->runs, shape, shape->block_lines + 1);
    if (!tables && isfinite(scan->cutoff))
      tables = cells_coarse_test(scan->query, scan->cell, scan->cutoff, &test);
    if (tables && !test_signs(task, kernel, scan->runs->at[stretch.part], shape,
                              block_line(shape, block), tables, &test, &passed))
      return false;
    if (block < first) passed &= UINT32_MAX << (first - block);
    if (block + BLOCK_ROWS > end) passed &= UINT32_MAX >> (block + BLOCK_ROWS - end);
    if (!add_block_survivors(task, scan, stretch.part, block, passed)) return false;
    if (scan->survivor_count < BLOCK_ROWS && !index_is_over_limit(scan->index)) continue;
    if (!test_survivors(task, scan)) return false;
    if (!is_wanted_cell(scan, scan->cell)) break;
    tables = NULL; // the query may have turned to other cells, and the cutoff fallen
  }
  return true;
}

// The cell's rows in the runs are these stretches of the lookahead.
static bool scan_cell(Task *task, CellScan *scan, size_t cell, size_t first, size_t end) {
  const TailCells *tail = &scan->tail;
  size_t parts = scan->runs->count, size = scan->query->family->signature_size;
  scan->cell = cell;
  scan->cells_read++;
  for (size_t i = first; i < end && is_wanted_cell(scan, cell); i++)
    if (!scan_stretch(task, scan, scan->ahead.stretches.at[i])) return false;
  for (uint32_t place = tail->first.at[cell]; place--; place = tail->next.at[place]) {
    scan->rows_read++;
    if (scan->wants(scan, parts, place))
      add_survivor(scan, parts, place, tail->signatures + place * size);
    if (scan->survivor_count >= BLOCK_ROWS && !test_survivors(task, scan)) return false;
  }
  return scan->survivor_count < FEW_SURVIVORS || test_survivors(task, scan);
}

static bool scan_cell_alone(Task *task, CellScan *scan, size_t cell) {
  if (!is_wanted_cell(scan, cell)) return true;
  lookahead_restart(&scan->ahead);
  if (!lookahead_add_cell(task, &scan->ahead, scan->runs, cell)) return false;
  lookahead_advance(&scan->ahead, scan->runs, &scan->shape, LINES_AHEAD);
  return scan_cell(task, scan, cell, 0, scan->ahead.stretches.count) && test_survivors(task, scan);
}

static bool list_cells_within(Task *task, CellScan *scan, double farthest) {
  const Ranging *ranging = cells_ranging(scan->query);
  Hits *waiting = &scan->waiting;
  waiting->count = 0;
  if (!array_reserve(task, waiting, scan->end_cell)) return false;
  for (size_t cell = 0; cell < scan->end_cell; cell++)
    if (ranging->least.at[cell] <= farthest && cell != ranging->nearest &&
        is_wanted_cell(scan, cell))
      waiting->at[waiting->count++] = (Hit){{ranging->least.at[cell], 0}, (int64_t)cell};
  hits_make_heap(waiting);
  return task_work(task, scan->end_cell + 10 * waiting->count);
}

static bool has_cell_within(const CellScan *scan, double farthest) {
  return scan->waiting.count && scan->waiting.at->score.distance <= farthest;
}

static bool look_at_next_cell(Task *task, CellScan *scan, double farthest) {
  if (!has_cell_within(scan, farthest)) return true;
  Points centres = family_centres(scan->query->family);
  size_t cell = (size_t)scan->waiting.at->rowid;
  prefetch_bytes(point_at(centres, cell), centres.dims * sizeof(float));
  return lookahead_add_cell(task, &scan->ahead, scan->runs, cell) &&
         task_work(task, 50 + centres.dims / 4);
}

static bool scan_other_cells(Task *task, CellScan *scan) {
  Lookahead *ahead = &scan->ahead;
  double cutoff = scan->cutoff,
         farthest = cells_farthest_square(scan->query, cutoff, scan->caution);
  lookahead_restart(ahead);
  if (!list_cells_within(task, scan, farthest) || !look_at_next_cell(task, scan, farthest))
    return false;
  lookahead_advance(ahead, scan->runs, &scan->shape, LINES_AHEAD);
  for (size_t first = 0, end; has_cell_within(scan, farthest); first = end) {
    size_t cell = (size_t)hits_pop(&scan->waiting).rowid;
    end = ahead->stretches.count;
    if (!look_at_next_cell(task, scan, farthest) ||
        (cells_focus(scan->query, cell) <= farthest && !scan_cell(task, scan, cell, first, end)))
      return false;
    if (scan->cutoff < cutoff)
      farthest =
          fmin(farthest, cells_farthest_square(scan->query, cutoff = scan->cutoff, scan->caution));
  }
  return test_survivors(task, scan);
}

bool cell_scan(Task *task, CellScan *scan) {
  scan->cells_read = scan->rows_read = scan->survivor_count = 0;
  scan->shape = cell_shape(scan->query->family, 0);
  size_t nearest = cells_ranging(scan->query)->nearest;
  return (nearest >= scan->end_cell || scan_cell_alone(task, scan, nearest)) &&
         scan_cell_alone(task, scan, stray_cell(scan->query->family)) &&
         scan_other_cells(task, scan);
}

void cell_scan_free(CellScan *scan) {
  array_free(&scan->tail.first);
  array_free(&scan->tail.next);
  array_free(&scan->waiting);
  array_free(&scan->ahead.stretches);
}
