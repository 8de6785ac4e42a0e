// An element of a set is a string, held as 64 bits: short ones as themselves, others as a hash.
#ifndef LSH_VALUE_ELEMENT_H
#define LSH_VALUE_ELEMENT_H

#include "base/hash.h"
#include "value/value.h"

enum { LONGEST_PACKED = 7 };

static inline uint64_t element_pack(uint64_t word, size_t size) {
  return (word & (((uint64_t)1 << 8 * size) - 1)) | (uint64_t)(size + 1) << 56;
}

// For text with at least eight readable bytes at `text`, whatever its size.
static inline uint64_t element_of_padded(const uint8_t *text, size_t size) {
  return size <= LONGEST_PACKED ? element_pack(load_u64(text), size)
                                : hash_bytes(text, size) | (uint64_t)1 << 63;
}

static inline uint64_t element_of(Span text) {
  if (text.size > LONGEST_PACKED) return element_of_padded(text.bytes, text.size);
  uint64_t word = 0;
  for (size_t i = 0; i < text.size; i++) word |= (uint64_t)text.bytes[i] << 8 * i;
  return element_pack(word, text.size);
}

static inline bool listing_add(Task *task, Bytes *listing, Span text) {
  uint32_t size = (uint32_t)text.size;
  return bytes_append(task, listing, &size, 4) && bytes_append(task, listing, text.bytes, size);
}

static inline bool element_add(Task *task, Value *set, Span text) {
  return (!set->listing || listing_add(task, set->listing, text)) &&
         array_push(task, &set->elements, element_of(text));
}

#endif
