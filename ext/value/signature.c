#include "value/signature.h"

#include "base/limits.h"

#include <stdio.h>

enum { FINGERPRINT_VERSION = 0, LATEST_SIGNATURE_VERSION = 2 };
enum {
  AT_VERSION = 4,
  AT_FLAGS = 5,
  AT_FOLD = 6,
  AT_SHINGLE = 7,
  AT_HASHES = 8,
  AT_LAST_BIT = 10,
  AT_SEED = 12
};
enum {
  FLAG_WEIGHTED = 1,
  FLAG_EMPTY = 2,
  FLAG_WORDS = 4,
  FLAG_PADDED = 8,
  FLAG_LIST = 16,
  FLAG_BITS = 32,
  FLAG_SIZED = 64, // `bits` was given
};

// The NUL keeps any BLOB of text from being taken for a signature.
static const uint8_t signature_magic[4] = {0, 'L', 'S', 'H'};

bool cell_is_signature(const Cell *cell) {
  return cell->type == CELL_BLOB && cell->data.size > AT_VERSION &&
         memcmp(cell->data.bytes, signature_magic, sizeof signature_magic) == 0;
}

// The lowest that can say it, so that a signature's bytes stay the same from release to release.
static int version_needed(const uint8_t *header) {
  return header[AT_FLAGS] >= FLAG_PADDED || header[AT_FOLD] >= FOLD_LETTERS ? 2 : 1;
}

static bool flags_are_sound(const uint8_t *header) {
  unsigned flags = header[AT_FLAGS];
  unsigned ways = flags % FLAG_SIZED / FLAG_WORDS; // of making elements, which exclude one another
  return flags < 2 * FLAG_SIZED && !(ways & (ways - 1)) &&
         (flags & FLAG_SIZED ? flags & FLAG_BITS : !load_u16(header + AT_LAST_BIT)) &&
         header[AT_FOLD] < 2 * FOLD_NOSPACE && header[AT_VERSION] == version_needed(header);
}

int64_t recorded_input(const Settings *settings) {
  return settings->input == INPUT_LIST || settings->input == INPUT_BITS ? settings->input
                                                                        : INPUT_AUTO;
}

bool fingerprint_write(Task *task, const uint8_t *digest, Bytes *fingerprint) {
  fingerprint->count = 0;
  return bytes_append(task, fingerprint, signature_magic, sizeof signature_magic) &&
         array_push(task, fingerprint, FINGERPRINT_VERSION) &&
         bytes_append(task, fingerprint, digest, sizeof(uint64_t));
}

bool signature_read_header(Task *task, Span signature, Settings *settings, bool *empty) {
  const uint8_t *header = signature.bytes;
  if (header[AT_VERSION] == FINGERPRINT_VERSION &&
      signature.size == AT_VERSION + 1 + sizeof(uint64_t))
    return task_refuse(task, "the signature is from a tfidf or containment table, and can only be "
                             "compared with =: use the value itself");
  if (header[AT_VERSION] > LATEST_SIGNATURE_VERSION)
    return task_refuse(task,
                       "the signature has version %d, and this sqlite-lsh reads version %d: "
                       "upgrade the extension",
                       header[AT_VERSION], LATEST_SIGNATURE_VERSION);
  size_t hashes = signature.size - SIGNATURE_HEADER_SIZE;
  if (signature.size <= SIGNATURE_HEADER_SIZE || hashes > MAX_HASHES ||
      load_u16(header + AT_HASHES) != hashes || !flags_are_sound(header) || header[AT_SHINGLE] == 0)
    return task_refuse(task, "the MinHash signature is damaged or cut short: make it again with "
                             "minhash_sig()");
  settings->metric = header[AT_FLAGS] & FLAG_WEIGHTED ? METRIC_WEIGHTED_JACCARD : METRIC_JACCARD;
  settings->unit = header[AT_FLAGS] & FLAG_WORDS    ? UNIT_WORD
                   : header[AT_FLAGS] & FLAG_PADDED ? UNIT_PADDED
                                                    : UNIT_CHAR;
  settings->input = header[AT_FLAGS] & FLAG_LIST   ? INPUT_LIST
                    : header[AT_FLAGS] & FLAG_BITS ? INPUT_BITS
                                                   : INPUT_AUTO;
  settings->set_bits = header[AT_FLAGS] & FLAG_SIZED ? load_u16(header + AT_LAST_BIT) + 1 : 0;
  settings->fold = header[AT_FOLD];
  settings->shingle = header[AT_SHINGLE];
  settings->hashes = (int64_t)hashes;
  settings->seed = (int64_t)load_u64(header + AT_SEED);
  *empty = header[AT_FLAGS] & FLAG_EMPTY;
  return true;
}

bool signature_write(Task *task, const Settings *settings, const uint8_t *slots, Bytes *signature) {
  size_t hashes = (size_t)settings->hashes;
  if (!bytes_zero(task, signature, SIGNATURE_HEADER_SIZE + hashes)) return false;
  uint8_t *header = signature->at;
  memcpy(header, signature_magic, sizeof signature_magic);
  header[AT_FLAGS] = (settings->metric == METRIC_WEIGHTED_JACCARD ? FLAG_WEIGHTED : 0) |
                     (slots ? 0 : FLAG_EMPTY) | (settings->unit == UNIT_WORD ? FLAG_WORDS : 0) |
                     (settings->unit == UNIT_PADDED ? FLAG_PADDED : 0) |
                     (settings->input == INPUT_LIST ? FLAG_LIST : 0) |
                     (settings->input == INPUT_BITS ? FLAG_BITS : 0) |
                     (settings->set_bits ? FLAG_SIZED : 0);
  header[AT_FOLD] = (uint8_t)settings->fold;
  header[AT_VERSION] = (uint8_t)version_needed(header);
  header[AT_SHINGLE] = (uint8_t)settings->shingle;
  uint32_t last_bit = settings->set_bits ? (uint32_t)settings->set_bits - 1 : 0;
  store_u32(header + AT_HASHES, (uint32_t)hashes | last_bit << 8 * (AT_LAST_BIT - AT_HASHES));
  store_u64(header + AT_SEED, (uint64_t)settings->seed);
  if (slots) memcpy(header + SIGNATURE_HEADER_SIZE, slots, hashes);
  return true;
}

static void describe_setting(Option option, int64_t setting, char text[FOLD_TEXT_SIZE]) {
  if (option == OPTION_FOLD)
    fold_describe(setting, text);
  else if (option == OPTION_METRIC || option == OPTION_INPUT || option == OPTION_UNIT)
    (void)snprintf(text, FOLD_TEXT_SIZE, "%s", option_word(option, setting));
  else
    (void)snprintf(text, FOLD_TEXT_SIZE, "%lld", (long long)setting);
}

bool signatures_comparable(Task *task, const Settings *a, const Settings *b, unsigned options) {
  bool both_sized = a->set_bits && b->set_bits;
  const struct {
    Option option;
    int64_t a, b;
  } recorded[] = {{OPTION_METRIC, a->metric, b->metric},
                  {OPTION_INPUT, recorded_input(a), recorded_input(b)},
                  {OPTION_UNIT, a->unit, b->unit},
                  {OPTION_SHINGLE, a->shingle, b->shingle},
                  {OPTION_FOLD, a->fold, b->fold},
                  {OPTION_HASHES, a->hashes, b->hashes},
                  {OPTION_SEED, a->seed, b->seed},
                  {OPTION_BITS, both_sized ? a->set_bits : 0, both_sized ? b->set_bits : 0}};
  for (size_t i = 0; i < COUNT_OF(recorded); i++) {
    Option option = recorded[i].option;
    if (recorded[i].a == recorded[i].b || !(options >> option & 1)) continue;
    char first[FOLD_TEXT_SIZE], second[FOLD_TEXT_SIZE];
    describe_setting(option, recorded[i].a, first);
    describe_setting(option, recorded[i].b, second);
    return task_refuse(task,
                       "the signature was made with %s=%s, but is compared under %s=%s: make "
                       "both with the same options",
                       option_name(option), first, option_name(option), second);
  }
  return true;
}
