#include "postings/transpose.h"

#include "family/token_sets.h"
#include "postings/sweep.h"

#define MOST_SHARED_POSTINGS 2000000000u

typedef struct SharedToken {
  uint32_t start, weight; // the first in `holders`
} SharedToken;

typedef struct Transposer {
  const Snapshot *snapshot;
  Sets *sets;
  Numbers numbers; // by row: its set
  Numbers holders; // of each shared token in turn
  ARRAY(SharedToken) tokens;
  Words by_rarity; // count of holders << 32 | place in `tokens`
} Transposer;

static bool order_by_size(Task *task, const Snapshot *snapshot, KeyedList *order) {
  for (uint32_t row = 0; row < snapshot->count; row++) {
    if (bit_at(snapshot->left_out.at, row)) continue;
    index_trim(snapshot->index);
    const uint8_t *signature = snapshot_signature(task, snapshot, row);
    if (!signature || !array_push(task, order, (Keyed){signature_set_size(signature), row}) ||
        !task_work(task, 20))
      return false;
  }
  return sort_keyed(task, order->at, order->count);
}

static bool number_sets(Task *task, Transposer *transposer, Numbers *rows) {
  SetList *list = &transposer->sets->list;
  KeyedList order = {0};
  size_t all = transposer->snapshot->count;
  bool ok =
      order_by_size(task, transposer->snapshot, &order) &&
      array_resize(task, &transposer->numbers, all) && array_resize(task, rows, order.count) &&
      array_resize(task, &list->sizes, order.count) && array_resize(task, &list->ends, order.count);
  if (ok) memset(transposer->numbers.at, 0xFF, all * sizeof(uint32_t));
  for (uint32_t number = 0; ok && number < order.count; number++) {
    rows->at[number] = (uint32_t)order.at[number].payload;
    transposer->numbers.at[rows->at[number]] = number;
    list->sizes.at[number] = (double)order.at[number].key;
    list->ends.at[number] = 0;
    ok = task_work(task, 10);
  }
  array_free(&order);
  return ok;
}

// Also counts, in `ends`, how many shared tokens each set has.
static bool keep_shared_token(Task *task, Transposer *transposer, const TokenSweep *sweep) {
  Numbers *holders = &transposer->holders;
  size_t count = sweep->holders.count, place = transposer->tokens.count;
  if (place + 1 >= MOST_TOKENS || holders->count + count > MOST_SHARED_POSTINGS)
    return task_fail(task, FAULT_TOO_BIG,
                     "the rows share more than the limit of %d shingles, or share them more than "
                     "%u times: join them in smaller tables",
                     MOST_TOKENS, MOST_SHARED_POSTINGS);
  uint32_t weight = token_weight(transposer->snapshot->index->family, sweep->token);
  if (!array_push(task, &transposer->tokens, (SharedToken){(uint32_t)holders->count, weight}) ||
      !array_push(task, &transposer->by_rarity, (uint64_t)count << 32 | place) ||
      !array_make_room(task, holders, count))
    return false;
  for (size_t i = 0; i < count; i++) {
    transposer->sets->list.ends.at[holders->at[holders->count++] = sweep->holders.at[i]]++;
    if (!task_work(task, 3)) return false;
  }
  return true;
}

static bool find_shared_tokens(Task *task, Transposer *transposer) {
  TokenSweep sweep = {0};
  bool ok = sweep_add_snapshot(task, &sweep, transposer->snapshot, transposer->numbers.at);
  while (ok && (ok = sweep_next(task, &sweep)) && sweep.holders.count)
    ok = sweep.holders.count < 2 || keep_shared_token(task, transposer, &sweep);
  sweep_free(&sweep);
  return ok && sort_upper_halves(task, transposer->by_rarity.at, transposer->by_rarity.count);
}

static bool fill_sets(Task *task, Transposer *transposer) {
  Sets *sets = transposer->sets;
  SetList *list = &sets->list;
  bool weighs = transposer->snapshot->index->family->kind->weighs;
  sets->is_ranked = true;
  sets->ranked_tokens = (uint32_t)transposer->tokens.count;
  sets->elements = transposer->holders.count;
  if (!array_resize(task, &list->stretches, sets->elements) ||
      (weighs && !array_resize(task, &list->token_weights, transposer->tokens.count + 1)))
    return false;
  for (size_t number = 0, start = 0; number < list->ends.count; number++) {
    start += (size_t)list->ends.at[number];
    list->ends.at[number] = start - list->ends.at[number];
  }
  for (uint32_t rank = 1; rank <= sets->ranked_tokens; rank++) {
    uint64_t entry = transposer->by_rarity.at[rank - 1];
    SharedToken token = transposer->tokens.at[(uint32_t)entry];
    if (weighs) list->token_weights.at[rank] = token.weight;
    for (size_t i = token.start; i < token.start + (entry >> 32); i++) {
      list->stretches.at[list->ends.at[transposer->holders.at[i]]++] = rank;
      if (!task_work(task, 6)) return false;
    }
  }
  return true;
}

bool transpose_postings(Task *task, const Snapshot *snapshot, Sets *sets, Numbers *rows) {
  Transposer transposer = {.snapshot = snapshot, .sets = sets};
  bool ok = number_sets(task, &transposer, rows) && find_shared_tokens(task, &transposer) &&
            fill_sets(task, &transposer);
  array_free(&transposer.numbers);
  array_free(&transposer.holders);
  array_free(&transposer.tokens);
  array_free(&transposer.by_rarity);
  return ok;
}
