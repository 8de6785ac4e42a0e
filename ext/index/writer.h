// Writes a new run, in page order: every signature, then every band, then the rowids.
#ifndef LSH_INDEX_WRITER_H
#define LSH_INDEX_WRITER_H

#include "index/index.h"

// Supplies the rows of a new run, in rowid order.
typedef struct RunSource {
  uint32_t count;
  bool blank;
  // Gives the next row. The signature need only last until the next call.
  bool (*next_row)(Task *task, void *rows, int64_t *rowid, const uint8_t **signature);
  // Gives every row's key in one band. Called after the last row.
  bool (*band_keys)(Task *task, void *rows, uint32_t band, uint32_t *keys);
  void *rows;
} RunSource;

// The run is not yet part of the index.
Run *run_write(Task *task, Index *index, const RunSource *source);

#endif
