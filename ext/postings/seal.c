// Turns the tail's rows, each a list of tokens, into a list of rows for each token.
#include "family/token_sets.h"
#include "postings/dictionary.h"
#include "postings/postings.h"

// The tokens are taken a slice of their range at a time, so that the work stays in the CPU's cache.
enum { SLICE_POSTINGS = 1 << 15, SLICE_POSTINGS_A_ROW = 4 };

typedef struct TokenRange {
  const uint64_t *next, *end;
} TokenRange;

typedef struct Inverter {
  SectionWriter writer;
  Words ranked_rows;
  ARRAY(TokenRange) rows; // by rank: the tokens that later slices have
  // Of the slice:
  Map numbers;          // by token, from 1
  Words tokens, sorted; // by number; in order
  Numbers ends;         // by number: the count of holders, and then where its list goes on
  Words postings;       // number << 32 | rank
  Numbers lists;
} Inverter;

static bool rank_rows(Task *task, Inverter *inverter, const SealedRows *rows, size_t *postings) {
  size_t count = rows->order.count;
  Words *ranked = &inverter->ranked_rows;
  bool by_size = ranks_by_size(rows->family);
  if (!array_resize(task, ranked, count) || !array_resize(task, &inverter->rows, count))
    return false;
  for (uint32_t ordinal = 0; ordinal < count; ordinal++)
    ranked->at[ordinal] =
        ranked_row(by_size ? signature_set_size(sealed_signature(rows, ordinal)) : 0, ordinal);
  if (!sort_words(task, ranked->at, count)) return false;
  for (size_t rank = 0, length; rank < count; rank++) {
    size_t place = (size_t)rows->order.at[ranked_ordinal(ranked->at[rank])].payload;
    const uint64_t *tokens = tail_tokens(rows->tail, place, &length);
    inverter->rows.at[rank] = (TokenRange){tokens, tokens + length};
    *postings += length;
    if (!task_work(task, 20)) return false;
  }
  return !by_size || section_write_rows(task, &inverter->writer, ranked);
}

static inline bool note_posting(Task *task, Inverter *inverter, uint64_t token, size_t rank) {
  uint32_t number = map_get(&inverter->numbers, token);
  if (!number) {
    if (!array_push(task, &inverter->tokens, token) || !array_push(task, &inverter->ends, 0) ||
        !map_put(task, &inverter->numbers, token, (uint32_t)inverter->tokens.count))
      return false;
    number = (uint32_t)inverter->tokens.count;
  }
  inverter->ends.at[number - 1]++;
  return array_push(task, &inverter->postings, (uint64_t)(number - 1) << 32 | rank);
}

static bool collect_slice(Task *task, Inverter *inverter, uint64_t last_token) {
  enum { ROWS_AHEAD = 8 };
  TokenRange *rows = inverter->rows.at;
  map_empty(&inverter->numbers);
  inverter->tokens.count = inverter->ends.count = inverter->postings.count = 0;
  for (size_t rank = 0, count = inverter->rows.count; rank < count; rank++) {
    if (rank + ROWS_AHEAD < count) __builtin_prefetch(rows[rank + ROWS_AHEAD].next);
    for (TokenRange *row = &rows[rank]; row->next < row->end && *row->next <= last_token;)
      if (!note_posting(task, inverter, *row->next++, rank) || !task_work(task, 10)) return false;
    if (!task_work(task, 5)) return false;
  }
  return true;
}

static bool write_slice(Task *task, Inverter *inverter, uint64_t first_token, unsigned slice_bits) {
  Words *tokens = &inverter->tokens;
  uint32_t *ends = inverter->ends.at, filled = 0;
  // Without the bits that the whole slice shares, its tokens spread evenly again.
  for (size_t i = 0; i < tokens->count; i++) tokens->at[i] <<= slice_bits;
  if (!sort_scattered(task, tokens, &inverter->sorted) ||
      !array_resize(task, &inverter->lists, inverter->postings.count) ||
      !array_resize(task, &inverter->sorted, tokens->count))
    return false;
  for (size_t i = 0; i < tokens->count; i++) {
    tokens->at[i] = first_token | tokens->at[i] >> slice_bits;
    uint32_t number = map_get(&inverter->numbers, tokens->at[i]) - 1;
    filled += ends[number];
    ends[number] = filled - ends[number];
    inverter->sorted.at[i] = filled;
    if (!task_work(task, 10)) return false;
  }
  for (size_t i = 0; i < inverter->postings.count; i++) {
    uint64_t posting = inverter->postings.at[i];
    inverter->lists.at[ends[posting >> 32]++] = (uint32_t)posting;
    if (!task_work(task, 3)) return false;
  }
  for (size_t i = 0, start = 0; i < tokens->count; start = (size_t)inverter->sorted.at[i++])
    if (!section_write_list(task, &inverter->writer, tokens->at[i], inverter->lists.at + start,
                            (size_t)inverter->sorted.at[i] - start))
      return false;
  return true;
}

bool postings_seal(Task *task, const SealedRows *rows, RunWriter *writer) {
  Inverter inverter = {.writer.run = writer};
  size_t postings = 0;
  bool ok = rank_rows(task, &inverter, rows, &postings);
  unsigned bits =
      bits_to_count(postings / max_size(SLICE_POSTINGS, SLICE_POSTINGS_A_ROW * rows->order.count));
  for (uint64_t slice = 0, width = UINT64_MAX >> bits; ok && slice >> bits == 0; slice++) {
    uint64_t first = slice * (width + 1);
    ok = collect_slice(task, &inverter, first + width) && write_slice(task, &inverter, first, bits);
  }
  ok = ok && section_finish(task, &inverter.writer);
  section_writer_free(&inverter.writer);
  array_free(&inverter.ranked_rows);
  array_free(&inverter.rows);
  map_free(&inverter.numbers);
  array_free(&inverter.tokens);
  array_free(&inverter.sorted);
  array_free(&inverter.ends);
  array_free(&inverter.postings);
  array_free(&inverter.lists);
  return ok;
}
