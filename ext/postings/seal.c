// Turns the tail's rows, each a list of tokens, into a list of rows for each token.
#include "family/token_sets.h"
#include "postings/dictionary.h"
#include "postings/postings.h"

// Unless there are few different tokens, they are taken a slice of their range at a time, so that
// the work stays in the CPU's cache.
enum { FEW_TOKENS = 1 << 15, SLICE_POSTINGS = 1 << 15, SLICE_POSTINGS_A_ROW = 4 };
enum { TOKENS_AT_ONCE = 1024 };

// A row's tokens that are left, and how many of them are in the slice.
typedef struct TokenRange {
  const uint64_t *next;
  uint32_t count, taken;
} TokenRange;

typedef struct Inverter {
  SectionWriter writer;
  Words ranked_rows;
  ARRAY(TokenRange) rows; // by rank
  // Of the slice:
  Map numbers;          // by token, from 1
  Words tokens, sorted; // by number; in order
  Numbers ends;         // by number: the count of holders, and then where its list goes on
  Numbers postings;     // the numbers of each row's tokens in turn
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
    inverter->rows.at[rank] = (TokenRange){tokens, (uint32_t)length, 0};
    *postings += length;
    if (!task_work(task, 20)) return false;
  }
  return !by_size || section_write_rows(task, &inverter->writer, ranked);
}

static bool number_token(Task *task, Inverter *inverter, uint64_t token, uint32_t *number) {
  *number = (uint32_t)inverter->tokens.count + 1;
  return array_push(task, &inverter->tokens, token) && array_push(task, &inverter->ends, 0) &&
         map_put(task, &inverter->numbers, token, *number) && task_work(task, 20);
}

// Takes some more of the row's tokens, up to the last of the slice.
static bool take_tokens(Task *task, Inverter *inverter, TokenRange *row, uint64_t last_token) {
  const uint64_t *tokens = row->next + row->taken;
  size_t most = min_size(row->count - row->taken, TOKENS_AT_ONCE), count = 0;
  if (!array_make_room(task, &inverter->postings, most)) return false;
  uint32_t *postings = inverter->postings.at + inverter->postings.count;
  for (; count < most && tokens[count] <= last_token; count++) {
    uint32_t number = map_get(&inverter->numbers, tokens[count]);
    if (!number && !number_token(task, inverter, tokens[count], &number)) return false;
    inverter->ends.at[postings[count] = number - 1]++;
  }
  inverter->postings.count += count;
  row->taken += (uint32_t)count;
  return task_work(task, 6 * count);
}

// Stops once the slice has more than `most_tokens`.
static bool collect_slice(Task *task, Inverter *inverter, uint64_t last_token, size_t most_tokens) {
  enum { ROWS_AHEAD = 8, MOST_TOKENS_AHEAD = 64 };
  TokenRange *rows = inverter->rows.at;
  map_empty(&inverter->numbers);
  inverter->tokens.count = inverter->ends.count = inverter->postings.count = 0;
  for (TokenRange *row = rows, *end = rows + inverter->rows.count; row < end; row++) {
    // Rows are about as long as their neighbours, of which the last has been taken.
    size_t expected = row > rows ? min_size(row[-1].taken, MOST_TOKENS_AHEAD) : 0;
    for (size_t i = 0; end - row > ROWS_AHEAD && i <= min_size(expected, row[ROWS_AHEAD].count);
         i += 8)
      __builtin_prefetch(row[ROWS_AHEAD].next + i);
    for (row->taken = 0; row->taken < row->count && row->next[row->taken] <= last_token;) {
      if (!take_tokens(task, inverter, row, last_token)) return false;
      if (inverter->tokens.count > most_tokens) return true;
    }
    if (!task_work(task, 5)) return false;
  }
  return true;
}

static bool fill_lists(Task *task, Inverter *inverter) {
  const uint32_t *posting = inverter->postings.at;
  uint32_t *lists = inverter->lists.at, *ends = inverter->ends.at;
  for (uint32_t rank = 0; rank < inverter->rows.count; rank++) {
    TokenRange *row = &inverter->rows.at[rank];
    for (const uint32_t *end = posting + row->taken; posting < end; posting++)
      lists[ends[*posting]++] = rank;
    row->next += row->taken;
    row->count -= row->taken;
    if (!task_work(task, 2 + 3 * (size_t)row->taken)) return false;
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
  if (!fill_lists(task, inverter)) return false;
  for (size_t i = 0, start = 0; i < tokens->count; start = (size_t)inverter->sorted.at[i++])
    if (!section_write_list(task, &inverter->writer, tokens->at[i], inverter->lists.at + start,
                            (size_t)inverter->sorted.at[i] - start))
      return false;
  return true;
}

static bool write_lists(Task *task, Inverter *inverter, size_t postings) {
  if (!collect_slice(task, inverter, UINT64_MAX, FEW_TOKENS)) return false;
  if (inverter->tokens.count <= FEW_TOKENS) return write_slice(task, inverter, 0, 0);
  unsigned bits = bits_to_count(
      postings / max_size(SLICE_POSTINGS, SLICE_POSTINGS_A_ROW * inverter->rows.count));
  for (uint64_t slice = 0, width = UINT64_MAX >> bits; slice >> bits == 0; slice++) {
    uint64_t first = slice * (width + 1);
    if (!collect_slice(task, inverter, first + width, SIZE_MAX) ||
        !write_slice(task, inverter, first, bits))
      return false;
  }
  return true;
}

bool postings_seal(Task *task, const SealedRows *rows, RunWriter *writer) {
  Inverter inverter = {.writer.run = writer};
  size_t postings = 0;
  bool ok = rank_rows(task, &inverter, rows, &postings) && write_lists(task, &inverter, postings) &&
            section_finish(task, &inverter.writer);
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
