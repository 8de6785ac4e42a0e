// A ring of jobs that the calling thread fills and collects in order, while worker threads run
// them. The ring's depth is fixed, so results never depend on the number of workers.
#ifndef LSH_BASE_PIPELINE_H
#define LSH_BASE_PIPELINE_H

#include "base/memory.h"

enum { PIPELINE_DEPTH = 16 };

typedef struct Pipeline Pipeline;

typedef struct JobKind {
  size_t size;
  // May run on any thread, so it must not touch the database.
  bool (*run)(Task *task, const void *shared, void *job);
  void (*release)(void *job);
} JobKind;

// Jobs start zeroed and are reused as they are.
Pipeline *pipeline_open(Task *task, const JobKind *kind, const void *shared, int workers);
void pipeline_close(Pipeline *pipeline);
// Jobs submitted and not yet collected. There is a vacant job while it is below the depth.
size_t pipeline_pending(const Pipeline *pipeline);
void *pipeline_vacant(Pipeline *pipeline);
void pipeline_submit(Pipeline *pipeline);
// Waits for the oldest job, running jobs meanwhile. It stays valid until it is vacant again.
void *pipeline_collect(Task *task, Pipeline *pipeline);

// The first field of a job for `pipeline_for_each`: the items that it is to work on.
typedef struct JobRange {
  size_t first, end;
} JobRange;

// Runs jobs of `step` items each until `count` are done. Each must write only its own items'
// results.
bool pipeline_for_each(Task *task, const JobKind *kind, const void *shared, int workers,
                       size_t count, size_t step);

#endif
