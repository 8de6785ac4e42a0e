// A hash family says how to sign a value, which buckets to probe next, how near a row can be
// judging by its signature, and how likely a row at some distance is to collide. Search and
// storage know families only through this file.
#ifndef LSH_FAMILY_FAMILY_H
#define LSH_FAMILY_FAMILY_H

#include "family/chance.h"
#include "value/metric.h"

enum { KEY_BITS = 28, BOUND_BATCH = 256 };

// Everything that was chosen or learned for a table. It is stored, so defaults may change.
typedef struct Model {
  Banding banding;
  uint32_t length; // bits or dimensions; 0 for sets, and until the first value arrives
  uint32_t hash, planes;
  double width;
  uint64_t trained_rows;
  Floats learned;
} Model;

// Rows to learn from, as `vector_as_point` gives them, each padded to whole FLOAT_LANES.
typedef struct Sample {
  Floats points;
  size_t count;
  uint64_t population;
} Sample;

typedef struct FamilyKind FamilyKind;

// Constant once opened, so threads may share it.
typedef struct Family {
  const FamilyKind *kind;
  const Metric *metric;
  Settings settings; // with the model's choices filled in
  Model model;
  size_t signature_size;                // a multiple of 8; 0 while the length is unknown
  size_t exported_start, exported_size; // the part of it that users see
  uint32_t slots;    // a signature starts with this many hashes of `slot_bits` each
  unsigned key_bits; // a bucket key's leading bits that can be set
  bool untrained;    // nothing is learned yet, so signatures say nothing
  uint64_t salt;
  size_t padded_dims;
  Numbers multipliers, sampled_bits;
  Floats signs, matrix;
} Family;

// One thread's memory for signing. Afterwards it holds the real numbers behind the signature.
typedef struct Signer {
  Numbers minima;
  Words ranks;
  Floats point, spare, projected, margins;
} Signer;

typedef struct Probe {
  uint32_t band, key;
} Probe;
typedef ARRAY(Probe) Probes;

typedef struct Flip {
  float margin, odds;
  uint64_t bit;
} Flip;

// A zeroed Query, with `family` set, is ready to aim. It keeps tables from one aim to the next.
typedef struct Query {
  const Family *family;
  const uint8_t *signature;
  bool from_value; // `signer` describes it; otherwise only the signature is known
  bool estimating; // bounds are to be best guesses, not optimistic ones
  double allowed_loss;
  Signer signer;
  Doubles table; // by number of differing slots
  double table_miss, deviations, weight_step, rounding, variance_scale;
  Bytes weights;
  int32_t weight_total;
  size_t rounds, probes_made; // the progress of `widen`
  double cost_reached, margin_scale;
  ARRAY(Flip) flips;
} Query;

typedef struct Bounded {
  double distance;
  size_t position;
} Bounded;

typedef enum Coverage {
  COVERED,      // a row within the distance has been met, but for the allowed loss
  PROBE_MORE,   // the next buckets are in `probes`
  SCAN_INSTEAD, // buckets cannot do it within `most` probes
} Coverage;

struct FamilyKind {
  unsigned slot_bits;
  bool lossless; // the signature is the value, so bounds are exact scores
  bool learns;
  bool uneven; // `collision` differs from row to row
  // Fills in the model, whose length is set. The sample may be empty.
  bool (*design)(Task *task, const Settings *settings, const Sample *sample, Model *model);
  // Checks the model, which may come from a damaged file, and derives the hash functions.
  bool (*open)(Task *task, Family *family);
  // `signature` arrives zeroed.
  bool (*sign)(Task *task, const Family *family, const Value *value, Signer *signer,
               uint8_t *signature);
  // Equal for two signatures that share the band's bucket.
  uint64_t (*band_value)(const Family *family, const uint8_t *signature, uint32_t band);
  bool (*aim)(Task *task, Query *query);
  // Lists the rows, of at most BOUND_BATCH, whose least plausible distance is within `cutoff`.
  size_t (*bound)(Query *query, const uint8_t *const *rows, size_t count, double cutoff,
                  Bounded *kept);
  bool (*widen)(Task *task, Query *query, double distance, size_t most, Probes *probes,
                Coverage *coverage);
  // The least chance that one slot agrees, for this row and one within the distance whose own
  // chance is no lower.
  double (*collision)(const Family *family, double distance, const uint8_t *signature);
};

const FamilyKind *family_minhash(void);
const FamilyKind *family_weighted(void);
const FamilyKind *family_sampling(void);
const FamilyKind *family_hyperplane(void);
const FamilyKind *family_projection(void);
const FamilyKind *family_spectral(void);

// Chooses a model for values of `settings->length`. `sample` may be NULL.
Family *family_design(Task *task, const Settings *settings, const Sample *sample);
// Takes over the model's memory, whether or not it succeeds.
Family *family_open(Task *task, const Settings *settings, Model *model);
Family *family_copy(Task *task, const Family *family);
void family_free(Family *family);
bool family_learns(const Settings *settings);
bool models_equal(const Model *a, const Model *b);
// The table's own bound as a distance, or infinity.
double settings_reach(const Settings *settings);

// Signs a value that is not empty, into `signature_size` bytes.
bool family_sign(Task *task, const Family *family, const Value *value, Signer *signer,
                 uint8_t *signature);
// The signature as users see it.
bool family_export(Task *task, const Family *family, const uint8_t *signature, Bytes *exported);
// The value behind a lossless family's signature, or an empty one for NULL.
bool family_restore(Task *task, const Family *family, const uint8_t *signature, Value *value);
void signer_free(Signer *signer);

static inline uint32_t bucket_key(const Family *family, uint64_t band_value) {
  return (uint32_t)(family->key_bits < KEY_BITS ? band_value << (KEY_BITS - family->key_bits)
                                                : mix64(band_value) >> (64 - KEY_BITS));
}

static inline uint32_t family_key(const Family *family, const uint8_t *signature, uint32_t band) {
  return bucket_key(family, family->kind->band_value(family, signature, band));
}

// Call after setting `signature`, `from_value`, `estimating` and `allowed_loss`.
bool query_aim(Task *task, Query *query);
bool query_own_buckets(Task *task, const Query *query, Probes *probes);
void query_free(Query *query);

// The estimated score of two signatures.
bool family_estimate(Task *task, const Family *family, const uint8_t *a, const uint8_t *b,
                     Score *score);
// The exact score of two values, or an estimate if either is a signature.
bool family_score(Task *task, const Family *family, Value *a, Value *b, double reach, Score *score);

static inline Score family_score_at(const Family *family, double distance) {
  return (Score){distance, family->metric->similarity_at(distance, family->model.length)};
}

#endif
