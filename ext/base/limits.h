// Every stated limit. docs/guarantees.md lists them for users.
#ifndef LSH_BASE_LIMITS_H
#define LSH_BASE_LIMITS_H

enum {
  MAX_VALUE_BYTES = 200000000, // before and after folding
  MAX_HASHES = 16384,
  MAX_BANDS = 1024,
  MAX_BAND_BITS = 64,
  MAX_SHINGLE = 255,
  MAX_WEIGHED_SHINGLES = 4000000, // distinct, in one value of a tfidf table
  MIN_TABLE_BITS = 8,
  MAX_BITS = 65536,
  MAX_DIMS = 65536,
  MAX_MATRIX_CELLS = 1 << 26, // hashes x dims, for families that keep a dense matrix
  MAX_COLUMNS = 250,
  MAX_KEY_BYTES = 16000,
  MAX_CACHE_MB = 1 << 20,
  MAX_TAIL_ROWS = 65536,
  MAX_OPTIONS_BYTES = 4096,
  MAX_CASCADE_STEPS = 64,
  MAX_SAMPLES = 10000,
  MAX_NESTED_LINKS = 8,
  MAX_EDITED_LENGTH = 100000, // squared, it limits the product of two texts' lengths
};

#endif
