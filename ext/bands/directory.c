#include "bands/directory.h"

enum {
  PAGE_WORDS = PAGE_BYTES / 4,
  ROWS_PER_SLOT_BITS = 4,
  PROBE_BATCH = 32,
  POSTINGS_STRIDE = 16384,
};

#define NO_KEY UINT32_MAX

// A posting is the key's bits beyond its slot, its tag, and then the ordinal, in 32 bits.
typedef struct Shape {
  uint32_t rows;
  unsigned ordinal_bits, tag_bits;
  size_t slots, words;
} Shape;

static inline Shape shape_of(const Family *family, uint32_t rows) {
  unsigned ordinal_bits = (unsigned)max_size(bits_to_count(rows), ROWS_PER_SLOT_BITS);
  unsigned key_bits = bucket_key_bits(family);
  unsigned slot_bits = key_bits < ordinal_bits ? key_bits : ordinal_bits - ROWS_PER_SLOT_BITS;
  size_t slots = (size_t)1 << slot_bits;
  return (Shape){rows, ordinal_bits, KEY_BITS - slot_bits, slots, slots + 1 + rows};
}

size_t directory_words(const Family *family, uint32_t rows) { return shape_of(family, rows).words; }

// A tag's bits are all zero wherever they would not fit.
static inline uint32_t posting_tag(Shape shape, uint32_t key) {
  return (key & ((1u << shape.tag_bits) - 1)) << shape.ordinal_bits;
}

static bool refuse_postings(Task *task, const Run *run) {
  return task_corrupt(task, "the postings of run %u are not valid", run->id);
}

bool directory_encode(Task *task, const Family *family, uint32_t rows, const uint32_t *keys,
                      uint32_t *words) {
  Shape shape = shape_of(family, rows);
  size_t slots = shape.slots;
  uint32_t *ends = words, *postings = words + slots + 1;
  memset(ends, 0, (slots + 1) * sizeof *ends);
  for (uint32_t i = 0; i < shape.rows; i++) ends[keys[i] >> shape.tag_bits]++;
  for (size_t slot = 0; slot < slots; slot++) ends[slot + 1] += ends[slot];
  // Filling from the back turns each slot's end into its start, and keeps ordinals in order.
  for (uint32_t i = shape.rows; i-- > 0;) {
    postings[--ends[keys[i] >> shape.tag_bits]] = posting_tag(shape, keys[i]) | i;
    if (i % POSTINGS_STRIDE == 0 && i && !task_work(task, (size_t)6 * POSTINGS_STRIDE))
      return false;
  }
  return task_work(task, 6 * (size_t)(shape.rows % POSTINGS_STRIDE));
}

static bool read_band(Task *task, Run *run, Shape shape, uint32_t band, uint32_t *words) {
  Bytes spare = {0};
  size_t done = 0;
  while (done < shape.words) {
    size_t at = band * shape.words + done;
    size_t count = min_size(shape.words - done, PAGE_WORDS - at % PAGE_WORDS);
    const uint8_t *page =
        run_peek_page(task, run, run->section_page + (uint32_t)(at / PAGE_WORDS), &spare);
    if (!page) break;
    memcpy(words + done, page + at % PAGE_WORDS * 4, count * 4);
    done += count;
  }
  array_free(&spare);
  return done == shape.words;
}

static bool decode_band(Task *task, const Run *run, Shape shape, const uint32_t *words,
                        uint32_t *keys) {
  size_t slots = shape.slots;
  const uint32_t *postings = words + slots + 1, mask = (1u << shape.ordinal_bits) - 1;
  memset(keys, 0xFF, shape.rows * sizeof *keys);
  if (words[0] != 0 || words[slots] != shape.rows) return refuse_postings(task, run);
  for (uint32_t slot = 0; slot < slots; slot++) {
    uint32_t start = words[slot], end = words[slot + 1];
    if (start > end || end > shape.rows) return refuse_postings(task, run);
    for (uint32_t i = start; i < end; i++) {
      uint32_t ordinal = postings[i] & mask, tag = postings[i] >> shape.ordinal_bits;
      if (ordinal >= shape.rows || keys[ordinal] != NO_KEY || tag >> shape.tag_bits)
        return refuse_postings(task, run);
      keys[ordinal] = slot << shape.tag_bits | tag;
    }
    if (!task_work(task, 4 + 3 * (size_t)(end - start))) return false;
  }
  return true;
}

bool directory_decode(Task *task, const Family *family, Run *run, uint32_t band, uint32_t *keys) {
  Shape shape = shape_of(family, run->count);
  uint32_t *words = memory_zeroed(task, shape.words, sizeof *words);
  bool ok = words && read_band(task, run, shape, band, words) &&
            decode_band(task, run, shape, words, keys);
  memory_free(words);
  return ok;
}

static inline const uint8_t *word_at(Task *task, Run *run, size_t at) {
  const uint8_t *page = run_page(task, run, run->section_page + (uint32_t)(at / PAGE_WORDS));
  return page ? page + at % PAGE_WORDS * 4 : NULL;
}

// A slot's postings, as positions among all of the run's words.
typedef struct SlotRange {
  size_t at, end;
  const uint8_t *first, *second;
} SlotRange;

static bool collect_slot(Task *task, Run *run, SlotRange range, uint32_t tag, Numbers *ordinals) {
  if (!array_make_room(task, ordinals, range.end - range.at + 1)) return false;
  uint32_t *restrict out = ordinals->at + ordinals->count, rows = run->count;
  for (const uint8_t *words = range.first; words;) {
    size_t count = min_size(range.end - range.at, PAGE_WORDS - range.at % PAGE_WORDS);
    for (size_t i = 0; i < count; i++) {
      uint32_t ordinal = load_u32(words + 4 * i) ^ tag; // another key's tag leaves high bits set
      *out = ordinal;
      out += ordinal < rows;
    }
    range.at += count;
    if (range.at == range.end) break;
    words = task_work(task, 2 * count) ? word_at(task, run, range.at) : NULL;
  }
  ordinals->count = (size_t)(out - ordinals->at);
  return range.at == range.end;
}

// Each step is taken for the whole batch before the next, so that cache misses overlap.
static bool probe_batch(Task *task, Run *run, Shape shape, const Probe *probes, size_t count,
                        Numbers *ordinals) {
  SlotRange ranges[PROBE_BATCH];
  for (size_t i = 0; i < count; i++) {
    size_t at = probes[i].band * shape.words + (probes[i].key >> shape.tag_bits);
    const uint8_t *first = word_at(task, run, at);
    if (!first) return false;
    __builtin_prefetch(first);
    ranges[i].first = first;
    ranges[i].second = (at + 1) % PAGE_WORDS ? first + 4 : word_at(task, run, at + 1);
    if (!ranges[i].second) return false;
  }
  for (size_t i = 0; i < count; i++) {
    size_t start = load_u32(ranges[i].first), end = load_u32(ranges[i].second);
    size_t base = probes[i].band * shape.words + shape.slots + 1;
    if (start > end || end > run->count) return refuse_postings(task, run);
    ranges[i] = (SlotRange){base + start, base + end, NULL, NULL};
    if (start == end) continue;
    ranges[i].first = word_at(task, run, base + start);
    if (!ranges[i].first) return false;
    __builtin_prefetch(ranges[i].first);
  }
  for (size_t i = 0; i < count; i++)
    if (!collect_slot(task, run, ranges[i], posting_tag(shape, probes[i].key), ordinals))
      return false;
  return task_work(task, 60 * count);
}

bool directory_probe(Task *task, const Family *family, Run *run, const Probe *probes, size_t count,
                     Numbers *ordinals) {
  Shape shape = shape_of(family, run->count);
  for (size_t first = 0; first < count; first += PROBE_BATCH)
    if (!probe_batch(task, run, shape, probes + first, min_size(count - first, PROBE_BATCH),
                     ordinals))
      return false;
  return true;
}
