#include "index/postings.h"

enum { PROBE_BATCH = 32, POSTINGS_STRIDE = 16384 };

#define NO_KEY UINT32_MAX

static inline unsigned tag_bits(const Run *run) { return KEY_BITS - run->slot_bits; }
static inline size_t directory_words(const Run *run) { return ((size_t)1 << run->slot_bits) + 1; }

// The key's bits beyond its slot. They are all zero wherever they would not fit.
static inline uint32_t posting_tag(const Run *run, uint32_t key) {
  return (key & ((1u << tag_bits(run)) - 1)) << run->ordinal_bits;
}

static bool refuse_postings(Task *task, const Run *run) {
  return task_corrupt(task, "the postings of run %u are not valid", run->id);
}

bool postings_encode(Task *task, const Run *run, const uint32_t *keys, uint32_t *words) {
  const Run shape = *run; // a copy that the stores below cannot alias
  size_t slots = directory_words(&shape) - 1;
  uint32_t *ends = words, *postings = words + slots + 1;
  memset(ends, 0, (slots + 1) * sizeof *ends);
  for (uint32_t i = 0; i < shape.count; i++) ends[keys[i] >> tag_bits(&shape)]++;
  for (size_t slot = 0; slot < slots; slot++) ends[slot + 1] += ends[slot];
  // Filling from the back turns each slot's end into its start, and keeps ordinals in order.
  for (uint32_t i = shape.count; i-- > 0;) {
    postings[--ends[keys[i] >> tag_bits(&shape)]] = posting_tag(&shape, keys[i]) | i;
    if (i % POSTINGS_STRIDE == 0 && i && !task_work(task, (size_t)6 * POSTINGS_STRIDE))
      return false;
  }
  return task_work(task, 6 * (size_t)(shape.count % POSTINGS_STRIDE));
}

static bool read_band(Task *task, Run *run, uint32_t band, uint32_t *words) {
  Bytes spare = {0};
  size_t done = 0;
  while (done < run->band_words) {
    size_t at = band * run->band_words + done;
    size_t count = min_size(run->band_words - done, PAGE_WORDS - at % PAGE_WORDS);
    const uint8_t *page =
        run_peek_page(task, run, run->postings_page + (uint32_t)(at / PAGE_WORDS), &spare);
    if (!page) break;
    memcpy(words + done, page + at % PAGE_WORDS * 4, count * 4);
    done += count;
  }
  array_free(&spare);
  return done == run->band_words;
}

static bool decode_band(Task *task, const Run *run, const uint32_t *words, uint32_t *keys) {
  const Run shape = *run;
  size_t slots = directory_words(&shape) - 1;
  const uint32_t *postings = words + slots + 1, mask = (1u << shape.ordinal_bits) - 1;
  memset(keys, 0xFF, shape.count * sizeof *keys);
  if (words[0] != 0 || words[slots] != shape.count) return refuse_postings(task, run);
  for (uint32_t slot = 0; slot < slots; slot++) {
    uint32_t start = words[slot], end = words[slot + 1];
    if (start > end || end > shape.count) return refuse_postings(task, run);
    for (uint32_t i = start; i < end; i++) {
      uint32_t ordinal = postings[i] & mask, tag = postings[i] >> shape.ordinal_bits;
      if (ordinal >= shape.count || keys[ordinal] != NO_KEY || tag >> tag_bits(&shape))
        return refuse_postings(task, run);
      keys[ordinal] = slot << tag_bits(&shape) | tag;
    }
    if (!task_work(task, 4 + 3 * (size_t)(end - start))) return false;
  }
  return true;
}

bool postings_decode(Task *task, Run *run, uint32_t band, uint32_t *keys) {
  uint32_t *words = memory_zeroed(task, run->band_words, sizeof *words);
  bool ok = words && read_band(task, run, band, words) && decode_band(task, run, words, keys);
  memory_free(words);
  return ok;
}

static inline const uint8_t *word_at(Task *task, Run *run, size_t at) {
  const uint8_t *page = run_page(task, run, run->postings_page + (uint32_t)(at / PAGE_WORDS));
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
static bool probe_batch(Task *task, Run *run, const Probe *probes, size_t count,
                        Numbers *ordinals) {
  SlotRange ranges[PROBE_BATCH];
  for (size_t i = 0; i < count; i++) {
    size_t at = probes[i].band * run->band_words + (probes[i].key >> tag_bits(run));
    const uint8_t *first = word_at(task, run, at);
    if (!first) return false;
    __builtin_prefetch(first);
    ranges[i].first = first;
    ranges[i].second = (at + 1) % PAGE_WORDS ? first + 4 : word_at(task, run, at + 1);
    if (!ranges[i].second) return false;
  }
  for (size_t i = 0; i < count; i++) {
    size_t start = load_u32(ranges[i].first), end = load_u32(ranges[i].second);
    size_t base = probes[i].band * run->band_words + directory_words(run);
    if (start > end || end > run->count) return refuse_postings(task, run);
    ranges[i] = (SlotRange){base + start, base + end, NULL, NULL};
    if (start == end) continue;
    ranges[i].first = word_at(task, run, base + start);
    if (!ranges[i].first) return false;
    __builtin_prefetch(ranges[i].first);
  }
  for (size_t i = 0; i < count; i++)
    if (!collect_slot(task, run, ranges[i], posting_tag(run, probes[i].key), ordinals))
      return false;
  return task_work(task, 60 * count);
}

bool postings_probe(Task *task, Run *run, const Probe *probes, size_t count, Numbers *ordinals) {
  for (size_t first = 0; first < count; first += PROBE_BATCH)
    if (!probe_batch(task, run, probes + first, min_size(count - first, PROBE_BATCH), ordinals))
      return false;
  return true;
}
