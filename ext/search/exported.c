// Users see only a vector signature's bits. To search from them, find the row that has them.
#include "index/layout.h"
#include "search/search.h"

// Rows whose hashes agree this often are closer than a signature can tell.
#define ALIKE 0.97

typedef struct ExportedLookup {
  uint8_t *wanted; // a signature with only the bits that users see
  Bytes shown, *found;
} ExportedLookup;

// Keeps the first candidate that shows the same bits as `wanted`. Rows in one direction from the
// centre show the same bits however far apart they are, so any others must be close to it.
static bool take_if_exported(Task *task, const Family *family, const uint8_t *candidate,
                             ExportedLookup *lookup) {
  if (!task_work(task, 10 + 4 * family->exported_size) ||
      !family_export(task, family, candidate, &lookup->shown))
    return false;
  if (memcmp(lookup->wanted + family->exported_start, lookup->shown.at, family->exported_size) != 0)
    return true;
  Bytes *found = lookup->found;
  if (!found->count) return bytes_append(task, found, candidate, family->signature_size);
  if (memcmp(found->at, candidate, found->count) == 0) return true;
  Score apart;
  if (!family_estimate(task, family, found->at, candidate, &apart) || !task_work(task, 20000))
    return false;
  return apart.distance == 0 ||
         family->kind->collision(family, apart.distance, candidate) >= ALIKE ||
         task_refuse(task, "different rows have this signature: search with the vector instead");
}

static bool find_exported_in_run(Task *task, const Family *family, Run *run,
                                 ExportedLookup *lookup) {
  Numbers ordinals = {0};
  bool ok =
      run->blank || layout_of(family)->list_bucket(task, family, run, lookup->wanted, &ordinals);
  for (size_t i = 0; ok && i < ordinals.count; i++) {
    const uint8_t *candidate = run_signature(task, run, ordinals.at[i]);
    ok = candidate &&
         (run_is_dead(run, ordinals.at[i]) || take_if_exported(task, family, candidate, lookup));
  }
  array_free(&ordinals);
  return ok;
}

bool search_find_exported(Task *task, Index *index, Span exported, Bytes *signature) {
  const Family *family = index->family;
  const Tail *tail = &index->tail;
  uint8_t *wanted = memory_zeroed(task, family->signature_size, 1);
  ExportedLookup lookup = {wanted, .found = signature};
  bool ok = wanted != NULL;
  if (ok) memcpy(wanted + family->exported_start, exported.bytes, family->exported_size);
  signature->count = 0;
  for (size_t i = 0; ok && i < index->runs.count; i++)
    ok = find_exported_in_run(task, family, index->runs.at[i], &lookup);
  for (size_t i = 0; ok && i < tail->states.count; i++)
    ok = tail->states.at[i] != ROW_SIGNED ||
         take_if_exported(task, family, tail->signatures.at + i * family->signature_size, &lookup);
  memory_free(wanted);
  array_free(&lookup.shown);
  return ok;
}
