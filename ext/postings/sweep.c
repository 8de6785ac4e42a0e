#include "postings/sweep.h"

bool sweep_add_run(Task *task, TokenSweep *sweep, const Family *family, Run *run,
                   const uint32_t *numbers) {
  if (!array_push(task, &sweep->runs, (SweptRun){0})) return false;
  SweptRun *swept = &sweep->runs.at[sweep->runs.count - 1];
  if (!section_open(task, &swept->section, family, run, true) ||
      !section_list_ordinals(task, &swept->section, &swept->numbers))
    return false;
  for (uint32_t *at = swept->numbers.at; at < swept->numbers.at + run->count; at++)
    *at = numbers[*at];
  return dictionary_step(task, &swept->section, &swept->reader);
}

bool sweep_add_snapshot(Task *task, TokenSweep *sweep, const Snapshot *snapshot,
                        const uint32_t *numbers) {
  sweep->tail = sweep->tail_end = snapshot->tail_tokens.at;
  if (sweep->tail) sweep->tail_end += snapshot->tail_tokens.count;
  sweep->tail_numbers = numbers;
  for (size_t i = 0; i < snapshot->runs.count; i++)
    if (!sweep_add_run(task, sweep, snapshot->index->family, snapshot->runs.at[i],
                       numbers + snapshot->starts.at[i]))
      return false;
  return true;
}

static bool find_least_token(TokenSweep *sweep) {
  bool found = sweep->tail != sweep->tail_end;
  uint64_t least = found ? sweep->tail->key : UINT64_MAX;
  for (size_t i = 0; i < sweep->runs.count; i++) {
    const DictionaryReader *reader = &sweep->runs.at[i].reader;
    if (!reader->list.count) continue;
    found = true;
    if (reader->token < least) least = reader->token;
  }
  sweep->token = least;
  return found;
}

static bool take_holders(Task *task, SweptRun *run, Numbers *holders) {
  const List *list = &run->reader.list;
  if (!array_make_room(task, holders, (size_t)list->count)) return false;
  uint32_t *added = holders->at + holders->count;
  if (!list_read(task, &run->section, list, added)) return false;
  // In two loops, so that no look-up waits for the one before it.
  const uint32_t *numbers = run->numbers.at;
  size_t kept = 0, count = list->count;
  for (size_t i = 0; i < count; i++) added[i] = numbers[added[i]];
  while (kept < count && added[kept] != NO_ROW) kept++;
  for (size_t i = kept; i < count; i++)
    if (added[i] != NO_ROW) added[kept++] = added[i];
  holders->count += kept;
  return dictionary_step(task, &run->section, &run->reader);
}

bool sweep_next(Task *task, TokenSweep *sweep) {
  Numbers *holders = &sweep->holders;
  holders->count = 0;
  while (!holders->count && find_least_token(sweep)) {
    for (size_t i = 0; i < sweep->runs.count; i++) {
      SweptRun *run = &sweep->runs.at[i];
      if (run->reader.list.count && run->reader.token == sweep->token &&
          !take_holders(task, run, holders))
        return false;
    }
    for (; sweep->tail != sweep->tail_end && sweep->tail->key == sweep->token; sweep->tail++) {
      uint32_t number = sweep->tail_numbers[sweep->tail->payload];
      if (number != NO_ROW && !array_push(task, holders, number)) return false;
    }
    if (!task_work(task, 10 + 3 * sweep->runs.count)) return false;
  }
  return true;
}

void sweep_free(TokenSweep *sweep) {
  for (size_t i = 0; i < sweep->runs.count; i++) {
    section_close(&sweep->runs.at[i].section);
    array_free(&sweep->runs.at[i].numbers);
  }
  array_free(&sweep->runs);
  array_free(&sweep->holders);
}
