// Writes a new run, in page order: every signature, then the layout's section, then the rowids.
#ifndef LSH_INDEX_WRITER_H
#define LSH_INDEX_WRITER_H

#include "index/index.h"

typedef struct RunWriter RunWriter;

// Supplies the rows of a new run, in rowid order.
typedef struct RunSource {
  uint32_t count;
  bool blank;
  // Gives the next row. The signature need only last until the next call.
  bool (*next_row)(Task *task, void *rows, int64_t *rowid, const uint8_t **signature);
  // Called after the last row, unless the run is blank.
  bool (*write_section)(Task *task, void *rows, RunWriter *writer);
  void *rows;
} RunSource;

// The run is not yet part of the index.
Run *run_write(Task *task, Index *index, const RunSource *source);
bool run_writer_append(Task *task, RunWriter *writer, const void *data, size_t size);

#endif
