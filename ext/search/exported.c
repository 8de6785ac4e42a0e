// Users see only a vector signature's bits. To search from them, find the row that has them.
#include "index/layout.h"
#include "search/search.h"

// Rows whose hashes agree this often are closer than a signature can tell.
#define ALIKE 0.97

// Keeps the first candidate that shows the same bits as `wanted`. Rows in one direction from the
// centre show the same bits however far apart they are, so any others must be close to it.
static bool take_if_exported(Task *task, const Family *family, const uint8_t *wanted,
                             const uint8_t *candidate, Bytes *found) {
  size_t start = family->exported_start;
  if (!task_work(task, 10)) return false;
  if (memcmp(wanted + start, candidate + start, family->exported_size) != 0) return true;
  if (!found->count) return bytes_append(task, found, candidate, family->signature_size);
  if (memcmp(found->at, candidate, found->count) == 0) return true;
  Score apart;
  if (!family_estimate(task, family, found->at, candidate, &apart) || !task_work(task, 20000))
    return false;
  return apart.distance == 0 ||
         family->kind->collision(family, apart.distance, candidate) >= ALIKE ||
         task_refuse(task, "different rows have this signature: search with the vector instead");
}

static bool find_exported_in_run(Task *task, const Family *family, Run *run, const uint8_t *wanted,
                                 Bytes *found) {
  Numbers ordinals = {0};
  bool ok = run->blank || layout_of(family)->list_bucket(task, family, run, wanted, &ordinals);
  for (size_t i = 0; ok && i < ordinals.count; i++) {
    const uint8_t *candidate = run_signature(task, run, ordinals.at[i]);
    ok = candidate && (run_is_dead(run, ordinals.at[i]) ||
                       take_if_exported(task, family, wanted, candidate, found));
  }
  array_free(&ordinals);
  return ok;
}

bool search_find_exported(Task *task, Index *index, Span exported, Bytes *signature) {
  const Family *family = index->family;
  const Tail *tail = &index->tail;
  uint8_t *wanted = memory_zeroed(task, family->signature_size, 1);
  bool ok = wanted != NULL;
  if (ok) memcpy(wanted + family->exported_start, exported.bytes, family->exported_size);
  signature->count = 0;
  for (size_t i = 0; ok && i < index->runs.count; i++)
    ok = find_exported_in_run(task, family, index->runs.at[i], wanted, signature);
  for (size_t i = 0; ok && i < tail->states.count; i++)
    ok = tail->states.at[i] != ROW_SIGNED ||
         take_if_exported(task, family, wanted, tail->signatures.at + i * family->signature_size,
                          signature);
  memory_free(wanted);
  return ok;
}
