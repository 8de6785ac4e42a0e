#include "base/pipeline.h"

#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

enum { MOST_WORKERS = PIPELINE_DEPTH - 1, WAIT_NANOSECONDS = 200000 };

struct Pipeline {
  const JobKind *kind;
  const void *shared;
  uint8_t *jobs;
  Task outcomes[PIPELINE_DEPTH];
  bool finished[PIPELINE_DEPTH];
  size_t submitted, claimed, collected;
  pthread_mutex_t lock;
  pthread_cond_t job_ready, job_finished;
  pthread_t threads[MOST_WORKERS];
  int workers, started;
  atomic_bool closing;
};

static void *job_at(Pipeline *pipeline, size_t number) {
  return pipeline->jobs + number % PIPELINE_DEPTH * pipeline->kind->size;
}

static bool poll_closing(Task *task) {
  Pipeline *pipeline = task->host;
  return !atomic_load(&pipeline->closing) || task_fail(task, FAULT_INTERRUPT, "interrupted");
}

// Entered and left with the lock held. `caller` is NULL on a worker.
static void run_next_job(Pipeline *pipeline, const Task *caller) {
  size_t number = pipeline->claimed++;
  pthread_mutex_unlock(&pipeline->lock);
  Task *outcome = &pipeline->outcomes[number % PIPELINE_DEPTH];
  task_start(outcome, caller ? caller->poll : poll_closing, caller ? caller->host : pipeline);
  if (pipeline->kind->run(outcome, pipeline->shared, job_at(pipeline, number))) task_poll(outcome);
  pthread_mutex_lock(&pipeline->lock);
  pipeline->finished[number % PIPELINE_DEPTH] = true;
}

static void *work_until_closed(void *argument) {
  Pipeline *pipeline = argument;
  pthread_mutex_lock(&pipeline->lock);
  while (!atomic_load(&pipeline->closing)) {
    if (pipeline->claimed == pipeline->submitted) {
      pthread_cond_wait(&pipeline->job_ready, &pipeline->lock);
    } else {
      run_next_job(pipeline, NULL);
      pthread_cond_signal(&pipeline->job_finished);
    }
  }
  pthread_mutex_unlock(&pipeline->lock);
  return NULL;
}

static bool init_signals(Pipeline *pipeline) {
  if (pthread_mutex_init(&pipeline->lock, NULL) != 0) return false;
  if (pthread_cond_init(&pipeline->job_ready, NULL) == 0) {
    if (pthread_cond_init(&pipeline->job_finished, NULL) == 0) return true;
    pthread_cond_destroy(&pipeline->job_ready);
  }
  pthread_mutex_destroy(&pipeline->lock);
  return false;
}

Pipeline *pipeline_open(Task *task, const JobKind *kind, const void *shared, int workers) {
  Pipeline *pipeline = memory_zeroed(task, 1, sizeof *pipeline);
  if (!pipeline) return NULL;
  pipeline->jobs = memory_zeroed(task, PIPELINE_DEPTH, kind->size);
  if (!pipeline->jobs || !init_signals(pipeline)) {
    (void)task_out_of_memory(task);
    memory_free(pipeline->jobs);
    memory_free(pipeline);
    return NULL;
  }
  pipeline->kind = kind;
  pipeline->shared = shared;
  pipeline->workers = workers < MOST_WORKERS ? workers : MOST_WORKERS;
  atomic_init(&pipeline->closing, false);
  return pipeline;
}

void pipeline_close(Pipeline *pipeline) {
  if (!pipeline) return;
  pthread_mutex_lock(&pipeline->lock);
  atomic_store(&pipeline->closing, true);
  pthread_cond_broadcast(&pipeline->job_ready);
  pthread_mutex_unlock(&pipeline->lock);
  for (int i = 0; i < pipeline->started; i++) pthread_join(pipeline->threads[i], NULL);
  for (size_t i = 0; i < PIPELINE_DEPTH; i++) pipeline->kind->release(job_at(pipeline, i));
  pthread_cond_destroy(&pipeline->job_ready);
  pthread_cond_destroy(&pipeline->job_finished);
  pthread_mutex_destroy(&pipeline->lock);
  memory_free(pipeline->jobs);
  memory_free(pipeline);
}

size_t pipeline_pending(const Pipeline *pipeline) {
  return pipeline->submitted - pipeline->collected;
}

void *pipeline_vacant(Pipeline *pipeline) { return job_at(pipeline, pipeline->submitted); }

void pipeline_submit(Pipeline *pipeline) {
  pthread_mutex_lock(&pipeline->lock);
  pipeline->finished[pipeline->submitted++ % PIPELINE_DEPTH] = false;
  size_t waiting = pipeline->submitted - pipeline->claimed;
  pthread_mutex_unlock(&pipeline->lock);
  pthread_cond_signal(&pipeline->job_ready);
  // Threads start only once there is a backlog. One that cannot start is done without.
  if (waiting < 2 || pipeline->started == pipeline->workers) return;
  if (pthread_create(&pipeline->threads[pipeline->started], NULL, work_until_closed, pipeline) == 0)
    pipeline->started++;
  else
    pipeline->workers = pipeline->started;
}

static bool wait_briefly(Task *task, Pipeline *pipeline) {
  struct timespec until = {0};
  clock_gettime(CLOCK_REALTIME, &until);
  until.tv_nsec += WAIT_NANOSECONDS;
  until.tv_sec += until.tv_nsec / 1000000000;
  until.tv_nsec %= 1000000000;
  pthread_cond_timedwait(&pipeline->job_finished, &pipeline->lock, &until);
  pthread_mutex_unlock(&pipeline->lock);
  bool go_on = task_poll(task);
  pthread_mutex_lock(&pipeline->lock);
  return go_on;
}

static bool adopt_outcome(Task *task, const Task *outcome) {
  return !outcome->code || task_fail(task, outcome->code, "%s", outcome->message);
}

void *pipeline_collect(Task *task, Pipeline *pipeline) {
  size_t slot = pipeline->collected % PIPELINE_DEPTH;
  bool ok = true;
  pthread_mutex_lock(&pipeline->lock);
  while (ok && !pipeline->finished[slot]) {
    if (pipeline->claimed == pipeline->submitted) {
      ok = wait_briefly(task, pipeline);
      continue;
    }
    const Task *outcome = &pipeline->outcomes[pipeline->claimed % PIPELINE_DEPTH];
    run_next_job(pipeline, task);
    // Bad input waits its turn, so that the first bad row is the one named.
    ok = task_blames_input(outcome) || adopt_outcome(task, outcome);
  }
  pthread_mutex_unlock(&pipeline->lock);
  if (!ok || !adopt_outcome(task, &pipeline->outcomes[slot])) return NULL;
  return job_at(pipeline, pipeline->collected++);
}

bool pipeline_for_each(Task *task, const JobKind *kind, const void *shared, int workers,
                       size_t count, size_t step) {
  Pipeline *pipeline = pipeline_open(task, kind, shared, workers);
  bool ok = pipeline != NULL;
  for (size_t first = 0; ok && first < count; first += step) {
    *(JobRange *)pipeline_vacant(pipeline) = (JobRange){first, min_size(first + step, count)};
    pipeline_submit(pipeline);
    size_t most = workers && first + step < count ? PIPELINE_DEPTH : 1;
    while (ok && pipeline_pending(pipeline) >= most) ok = pipeline_collect(task, pipeline) != NULL;
  }
  pipeline_close(pipeline);
  return ok;
}
