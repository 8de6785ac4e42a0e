// Writes and checks the bands section of a run.
#include "bands/bands.h"
#include "bands/directory.h"

enum { BANDS_A_SWEEP = 8, KEYS_IN_MEMORY = 1 << 23 };

size_t bands_section_size(const Family *family, uint32_t rows) {
  return family->model.banding.bands * directory_words(family, rows) * sizeof(uint32_t);
}

static bool write_directory(Task *task, const Family *family, uint32_t rows, const uint32_t *keys,
                            Numbers *words, RunWriter *writer) {
  return array_resize(task, words, directory_words(family, rows)) &&
         directory_encode(task, family, rows, keys, words->at) &&
         run_writer_append(task, writer, words->at, words->count * sizeof *words->at);
}

// Finds the keys of several bands at once, since a sweep for each would be bound by memory.
static bool sweep_keys(Task *task, const SealedRows *rows, uint32_t first, Numbers *keys) {
  const Family *family = rows->family;
  size_t count = rows->order.count;
  size_t bands = min_size(family->model.banding.bands - first, BANDS_A_SWEEP);
  if (!array_resize(task, keys, bands * count)) return false;
  for (size_t i = 0; i < count; i++) {
    const uint8_t *signature = sealed_signature(rows, i);
    for (uint32_t band = 0; band < bands; band++)
      keys->at[band * count + i] = family_key(family, signature, first + band);
    if (!task_work(task, 10 * bands)) return false;
  }
  return true;
}

bool bands_seal(Task *task, const SealedRows *rows, RunWriter *writer) {
  Numbers keys = {0}, words = {0};
  size_t count = rows->order.count;
  bool ok = true;
  for (uint32_t band = 0; ok && band < rows->family->model.banding.bands; band++)
    ok = (band % BANDS_A_SWEEP || sweep_keys(task, rows, band, &keys)) &&
         write_directory(task, rows->family, (uint32_t)count,
                         keys.at + band % BANDS_A_SWEEP * count, &words, writer);
  array_free(&keys);
  array_free(&words);
  return ok;
}

static bool merge_keys(Task *task, const MergedRows *rows, uint32_t band, uint32_t *keys) {
  Numbers live = {0};
  size_t next[MOST_MERGED] = {0};
  bool ok = true;
  for (size_t i = 0; ok && i < rows->run_count; i++) {
    Run *run = rows->runs[i];
    size_t start = next[i] = live.count;
    ok = array_make_room(task, &live, run->count) &&
         directory_decode(task, rows->family, run, band, live.at + start);
    for (uint32_t ordinal = 0; ok && ordinal < run->count; ordinal++) {
      live.at[live.count] = live.at[start + ordinal];
      live.count += !run_is_dead(run, ordinal);
    }
  }
  for (size_t i = 0; ok && live.at && i < rows->origins.count; i++)
    keys[i] = live.at[next[rows->origins.at[i]]++];
  array_free(&live);
  return ok;
}

bool bands_merge(Task *task, const MergedRows *rows, RunWriter *writer) {
  Numbers words = {0};
  uint32_t count = (uint32_t)rows->origins.count, *keys = memory_take(task, count, sizeof *keys);
  bool ok = keys != NULL;
  for (uint32_t band = 0; ok && band < rows->family->model.banding.bands; band++)
    ok = merge_keys(task, rows, band, keys) &&
         write_directory(task, rows->family, count, keys, &words, writer);
  memory_free(keys);
  array_free(&words);
  return ok;
}

// Compares the directories of `count` bands with the keys of the signatures.
static bool check_directories(Task *task, const Family *family, Run *run, uint32_t first,
                              uint32_t count) {
  uint32_t *keys = memory_take(task, (size_t)run->count * count, sizeof *keys);
  RunReader reader = {.run = run};
  bool ok = keys != NULL;
  for (uint32_t i = 0; ok && i < count; i++)
    ok = directory_decode(task, family, run, first + i, keys + (size_t)i * run->count);
  while (ok && (ok = run_reader_step(task, &reader)) && reader.ordinal < run->count)
    for (uint32_t i = 0; ok && i < count; i++)
      ok = task_work(task, 10) &&
           (keys[(size_t)i * run->count + reader.ordinal] ==
                family_key(family, reader.signature, first + i) ||
            task_corrupt(task, "row %lld is in the wrong bucket", (long long)reader.rowid));
  run_reader_free(&reader);
  memory_free(keys);
  return ok;
}

bool bands_check(Task *task, const Family *family, Run *run) {
  uint32_t bands = family->model.banding.bands, step = KEYS_IN_MEMORY / run->count;
  for (uint32_t first = 0; first < bands; first += step)
    if (!check_directories(task, family, run, first, (uint32_t)min_size(step, bands - first)))
      return false;
  return true;
}
