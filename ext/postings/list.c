#include "postings/list.h"

enum {
  SKIP_BYTES = 8, // a block's last rank, and where it ends in the list
  MOST_BLOCK_BYTES = 1 + BLOCK_RANKS * ORDINAL_BITS / 8,
};

static size_t skip_table_size(size_t blocks) { return blocks > 1 ? blocks * SKIP_BYTES : 0; }

// Each rank is stored as its distance from the least that it could be.
static bool encode_block(Task *task, const uint32_t *ranks, size_t count, uint32_t least,
                         Bytes *bytes) {
  uint32_t gaps[BLOCK_RANKS], all = 0;
  for (size_t i = 0; i < count; least = ranks[i++] + 1) all |= gaps[i] = ranks[i] - least;
  if (all >> ORDINAL_BITS) return task_corrupt(task, "a list of postings is out of order");
  if (!array_make_room(task, bytes, (size_t)MOST_BLOCK_BYTES)) return false;
  unsigned width = bits_to_count((uint64_t)all + 1), filled = 0;
  uint8_t *out = bytes->at + bytes->count;
  uint64_t pending = 0;
  *out++ = (uint8_t)width;
  for (size_t i = 0; i < count; i++) {
    pending |= (uint64_t)gaps[i] << filled;
    filled += width;
    store_u64(out, pending);
    out += filled / 8;
    pending >>= filled & ~7u;
    filled %= 8;
  }
  bytes->count += 1 + divide_up(count * width, 8);
  return task_work(task, 10 + 3 * count);
}

bool list_encode(Task *task, const uint32_t *ranks, size_t count, Bytes *bytes) {
  size_t blocks = divide_up(count, BLOCK_RANKS);
  if (!array_resize(task, bytes, skip_table_size(blocks))) return false;
  for (size_t block = 0, first = 0; block < blocks; block++, first += BLOCK_RANKS) {
    size_t here = min_size(count - first, BLOCK_RANKS);
    if (!encode_block(task, ranks + first, here, first ? ranks[first - 1] + 1 : 0, bytes))
      return false;
    if (blocks == 1) break;
    store_u32(bytes->at + block * SKIP_BYTES, ranks[first + here - 1]);
    store_u32(bytes->at + block * SKIP_BYTES + 4, (uint32_t)bytes->count);
  }
  return true;
}

// Eight gaps fill whole bytes, so with a constant width every shift is a constant too.
__attribute__((always_inline)) static inline void
decode_gaps(const uint8_t *packed, size_t count, unsigned width, uint32_t rank, uint32_t *ranks) {
  uint32_t mask = (1u << width) - 1;
  size_t i = 0;
  for (; i + 8 <= count; i += 8, packed += width) {
#pragma GCC unroll 8
    for (unsigned j = 0; j < 8; j++)
      ranks[i + j] = rank += (load_u32(packed + j * width / 8) >> j * width % 8 & mask) + 1;
  }
  for (unsigned at = 0; i < count; i++, at += width)
    ranks[i] = rank += (load_u32(packed + at / 8) >> at % 8 & mask) + 1;
}

#define DECODE_WIDTH(width)                                                                        \
  case width:                                                                                      \
    decode_gaps(block + 1, count, width, before, ranks);                                           \
    break;
#define DECODE_FOUR_WIDTHS(first)                                                                  \
  DECODE_WIDTH(first) DECODE_WIDTH((first) + 1) DECODE_WIDTH((first) + 2) DECODE_WIDTH((first) + 3)

static void decode_block(const uint8_t *block, size_t count, uint32_t before, uint32_t *ranks) {
  switch (block[0]) {
    DECODE_FOUR_WIDTHS(0)
    DECODE_FOUR_WIDTHS(4)
    DECODE_FOUR_WIDTHS(8)
    DECODE_FOUR_WIDTHS(12)
  default:
    decode_gaps(block + 1, count, block[0], before, ranks);
  }
}

typedef struct Skip {
  uint32_t last_rank, end;
} Skip;

static inline bool read_skip(Task *task, Section *section, const List *list, uint32_t block,
                             Skip *skip) {
  return section_copy(task, section, list->start + (uint64_t)block * SKIP_BYTES, SKIP_BYTES, skip);
}

bool list_read_block(Task *task, Section *section, const List *list, uint32_t block,
                     uint32_t *ranks, uint32_t *count) {
  uint32_t blocks = list_blocks(list), rows = section->run->count;
  *count = (uint32_t)min_size(list->count - block * BLOCK_RANKS, BLOCK_RANKS);
  ranks[0] = list->only_rank;
  if (list->count == 1) return true;
  Skip before = {UINT32_MAX, (uint32_t)skip_table_size(blocks)}, own = {0, list->size};
  if ((block && !read_skip(task, section, list, block - 1, &before)) ||
      (blocks > 1 && !read_skip(task, section, list, block, &own)))
    return false;
  uint8_t bytes[MOST_BLOCK_BYTES + 4];
  size_t size = own.end - before.end;
  if (own.end > list->size || size - 1 >= MOST_BLOCK_BYTES || (block && before.last_rank >= rows))
    return section_refuse(task, section);
  if (!section_copy(task, section, list->start + before.end, size, bytes)) return false;
  if (bytes[0] > ORDINAL_BITS || size != 1 + divide_up((size_t)*count * bytes[0], 8))
    return section_refuse(task, section);
  store_u32(bytes + size, 0);
  decode_block(bytes, *count, before.last_rank, ranks);
  uint32_t last = ranks[*count - 1];
  return ((last < rows && (blocks == 1 || last == own.last_rank)) ||
          section_refuse(task, section)) &&
         task_work(task, 30 + 2 * (size_t)*count);
}

bool list_find_block(Task *task, Section *section, const List *list, uint32_t rank,
                     uint32_t *block) {
  uint32_t last = list_blocks(list) - 1;
  // Doubling steps, since it is usually near, and then halving ones.
  bool widens = true;
  for (uint32_t step = 1; *block < last; step = widens && step < last ? 2 * step : step) {
    uint32_t probe = widens && step < last - *block ? *block + step - 1 : (*block + last) / 2;
    Skip skip;
    if (!read_skip(task, section, list, probe, &skip)) return false;
    widens &= skip.last_rank < rank;
    if (skip.last_rank < rank)
      *block = probe + 1;
    else
      last = probe;
  }
  return true;
}

bool list_read(Task *task, Section *section, const List *list, uint32_t *ranks) {
  for (uint32_t block = 0, count; block < list_blocks(list); block++, ranks += count)
    if (!list_read_block(task, section, list, block, ranks, &count)) return false;
  return true;
}
