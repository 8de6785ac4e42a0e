// A Task is one call from the host. It carries the first error, and lets long loops be stopped.
// A function that takes a Task and returns false (or NULL) has left the reason in it.
#ifndef LSH_BASE_TASK_H
#define LSH_BASE_TASK_H

#include <stdbool.h>
#include <stddef.h>

// SQLite's own result codes, so that they pass through unchanged.
enum {
  FAULT_INPUT = 1,
  FAULT_ABORT = 4,
  FAULT_MEMORY = 7,
  FAULT_INTERRUPT = 9,
  FAULT_TOO_BIG = 18,
  FAULT_CORRUPT = 267,
};

enum { TASK_POLL_NANOSECONDS = 100000 };

typedef struct Task Task;
struct Task {
  int code;
  size_t work;
  bool (*poll)(Task *task); // false once the host wants the work stopped
  void *host;
  char message[600];
};

void task_start(Task *task, bool (*poll)(Task *task), void *host);
__attribute__((format(printf, 3, 4))) void task_report(Task *task, int code, const char *format,
                                                       ...);
// Puts "<prefix>: " before the message of an error that the user's input caused.
__attribute__((format(printf, 2, 3))) void task_locate(Task *task, const char *format, ...);
bool task_blames_input(const Task *task);
bool task_poll(Task *task);

#define task_fail(task, code, ...) (task_report(task, code, __VA_ARGS__), false)
#define task_refuse(task, ...) task_fail(task, FAULT_INPUT, __VA_ARGS__)
#define task_corrupt(task, ...) task_fail(task, FAULT_CORRUPT, __VA_ARGS__)
#define task_out_of_memory(task) task_fail(task, FAULT_MEMORY, "out of memory")

// Counts work done, in rough nanoseconds, and asks the host now and then whether to go on.
static inline bool task_work(Task *task, size_t nanoseconds) {
  task->work += nanoseconds;
  return task->work < TASK_POLL_NANOSECONDS || task_poll(task);
}

#endif
