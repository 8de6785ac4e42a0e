#include "index/tail.h"

static bool keeps_order(const Tail *tail, int64_t rowid) {
  size_t count = tail->rowids.count;
  return tail->in_order == count && (count == 0 || rowid > tail->rowids.at[count - 1]);
}

bool tail_make_room(Task *task, Tail *tail, const Family *family, int64_t rowid,
                    const uint8_t *signature) {
  return array_make_room(task, &tail->rowids, 1) && array_make_room(task, &tail->states, 1) &&
         array_make_room(task, &tail->signatures, family->signature_size) &&
         (!family->kind->has_tokens ||
          (array_make_room(task, &tail->tokens, signed_tokens(family, signature).size / 8) &&
           array_make_room(task, &tail->token_ends, 1))) &&
         (keeps_order(tail, rowid) || map_make_room(task, &tail->places));
}

static void add_tokens(Tail *tail, Span tokens) {
  if (tokens.size) memcpy(tail->tokens.at + tail->tokens.count, tokens.bytes, tokens.size);
  tail->tokens.count += tokens.size / 8;
  tail->token_ends.at[tail->token_ends.count++] = tail->tokens.count;
}

void tail_add(Tail *tail, const Family *family, int64_t rowid, const uint8_t *signature) {
  size_t signature_size = family->signature_size;
  if (keeps_order(tail, rowid))
    tail->in_order++;
  else
    map_place(&tail->places, (uint64_t)rowid, (uint32_t)tail->rowids.count + 1);
  if (tail->rowids.count == 0 || rowid > tail->highest) tail->highest = rowid;
  tail->rowids.at[tail->rowids.count++] = rowid;
  tail->states.at[tail->states.count++] = signature ? ROW_SIGNED : ROW_BLANK;
  uint8_t *stored = tail->signatures.at + tail->signatures.count;
  if (signature)
    memcpy(stored, signature, signature_size);
  else
    memset(stored, 0, signature_size);
  tail->signatures.count += signature_size;
  if (family->kind->has_tokens) add_tokens(tail, signed_tokens(family, signature));
}

bool tail_find(const Tail *tail, int64_t rowid, uint32_t *place) {
  uint32_t later = map_get(&tail->places, (uint64_t)rowid);
  size_t low = 0, high = tail->in_order;
  if (!later && (high == 0 || rowid > tail->rowids.at[high - 1])) return false;
  while (!later && low < high) {
    size_t middle = (low + high) / 2;
    if (tail->rowids.at[middle] < rowid)
      low = middle + 1;
    else
      high = middle;
  }
  *place = later ? later - 1 : (uint32_t)low;
  return tail->rowids.at[*place] == rowid && tail->states.at[*place] != ROW_DEAD;
}

void tail_clear(Tail *tail) {
  tail->rowids.count = tail->states.count = tail->signatures.count = tail->in_order = 0;
  tail->tokens.count = tail->token_ends.count = 0;
  map_clear(&tail->places);
}

void tail_free(Tail *tail) {
  array_free(&tail->rowids);
  array_free(&tail->states);
  array_free(&tail->signatures);
  array_free(&tail->tokens);
  array_free(&tail->token_ends);
  map_free(&tail->places);
  tail->in_order = 0;
}
