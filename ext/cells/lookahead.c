#include "cells/lookahead.h"

bool lookahead_add_cell(Task *task, Lookahead *ahead, const Runs *runs, size_t cell) {
  for (uint32_t part = 0; part < runs->count; part++) {
    CellStretch stretch = {.part = part};
    if (!runs->at[part]->blank &&
        !cell_places(task, runs->at[part], cell, &stretch.first, &stretch.end))
      return false;
    if (stretch.first < stretch.end && !array_push(task, &ahead->stretches, stretch)) return false;
  }
  return true;
}

void lookahead_advance(Lookahead *ahead, const Runs *runs, const CellShape *shape, size_t lines) {
  while (lines) {
    if (ahead->line == ahead->end_line) {
      if (ahead->next == ahead->stretches.count) return;
      CellStretch stretch = ahead->stretches.at[ahead->next++];
      ahead->run = runs->at[stretch.part];
      ahead->line = block_line(shape, stretch.first);
      ahead->end_line = block_line(shape, stretch.end + BLOCK_ROWS - 1);
    }
    size_t within = ahead->line % PAGE_LINES;
    size_t here = min_size(min_size(lines, ahead->end_line - ahead->line), PAGE_LINES - within);
    const uint8_t *page = ahead->run->pages[ahead->run->section_page + ahead->line / PAGE_LINES];
    if (page) prefetch_bytes(page + within * LINE_BYTES, here * LINE_BYTES + 1);
    ahead->line += here;
    lines -= here;
  }
}
