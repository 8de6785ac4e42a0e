#include "base/task.h"

#include "base/utf8.h"

#include <stdarg.h>
#include <stdio.h>

void task_start(Task *task, bool (*poll)(Task *task), void *host) {
  task->code = 0;
  task->work = 0;
  task->poll = poll;
  task->host = host;
  task->message[0] = '\0';
}

// Messages quote users' bytes and may be cut short, yet hosts decode them as UTF-8.
static void repair_message(char *message) {
  size_t size = strlen(message);
  for (size_t at = 0; at < size;) {
    int32_t code_point;
    size_t length = utf8_decode((const uint8_t *)message + at, size - at, &code_point);
    if (length == 0) message[at++] = '?';
    at += length;
  }
}

void task_report(Task *task, int code, const char *format, ...) {
  if (task->code) return;
  task->code = code;
  va_list arguments;
  va_start(arguments, format);
  // NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): a false alarm of clang-tidy 14
  (void)vsnprintf(task->message, sizeof task->message, format, arguments);
  va_end(arguments);
  repair_message(task->message);
}

bool task_blames_input(const Task *task) {
  return task->code == FAULT_INPUT || task->code == FAULT_TOO_BIG;
}

void task_locate(Task *task, const char *format, ...) {
  if (!task_blames_input(task)) return;
  char place[160];
  va_list arguments;
  va_start(arguments, format);
  // NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): a false alarm of clang-tidy 14
  (void)vsnprintf(place, sizeof place, format, arguments);
  va_end(arguments);
  Task cause = *task;
  task->code = 0;
  task_report(task, cause.code, "%s: %s", place, cause.message);
}

bool task_poll(Task *task) {
  task->work = 0;
  return !task->poll || task->poll(task);
}
