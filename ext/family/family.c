#include "family/family.h"

#include "base/hash.h"
#include "base/limits.h"
#include "value/signature.h"

#include <math.h>

// NULL where the metric has no such family.
static const FamilyKind *kind_for(int64_t metric, int64_t hash) {
  static const FamilyKind *(*const kinds[METRIC_COUNT][HASH_COUNT])(void) = {
      [METRIC_JACCARD] = {family_minhash},
      [METRIC_WEIGHTED_JACCARD] = {family_weighted},
      [METRIC_HAMMING] = {family_sampling},
      [METRIC_COSINE] = {NULL, family_hyperplane, family_projection, family_spectral, family_cells},
      [METRIC_L2] = {NULL, family_hyperplane, family_projection, family_spectral, family_cells},
      [METRIC_L1] = {NULL, NULL, family_projection},
      [METRIC_TFIDF] = {family_tfidf},
      [METRIC_CONTAINMENT] = {family_containment},
  };
  return hash < HASH_COUNT && kinds[metric][hash] ? kinds[metric][hash]() : NULL;
}

// `auto` is cells where the options allow it, and else the metric's first family that they do.
// docs/benchmarks.md compares them.
static int64_t resolve_hash(const Settings *settings) {
  const unsigned of_bands =
      OPTION_BIT(HASHES) | OPTION_BIT(BANDS) | OPTION_BIT(ROWS) | OPTION_BIT(PLANES);
  if (settings->hash != HASH_AUTO) return settings->hash;
  if (settings_has(settings, OPTION_WIDTH)) return HASH_PROJECTION;
  if (kind_for(settings->metric, HASH_CELLS) && !(settings->given & of_bands)) return HASH_CELLS;
  int64_t hash = HASH_AUTO;
  while (!kind_for(settings->metric, hash)) hash++;
  return hash;
}

const FamilyKind *family_kind(const Settings *settings) {
  return kind_for(settings->metric, resolve_hash(settings));
}

double settings_reach(const Settings *settings) {
  if (settings_has(settings, OPTION_RADIUS)) return settings->radius;
  if (settings->threshold == 0) return INFINITY;
  return metric_of(settings)->distance_at(settings->threshold, (size_t)settings->length);
}

static bool awaits_length(const Settings *settings, const Model *model) {
  return metric_of(settings)->has_length && !model->length;
}

Family *family_design(Task *task, const Settings *settings, const Sample *sample) {
  static const Sample no_sample;
  Model model = {.length = (uint32_t)settings->length,
                 .hash = (uint32_t)resolve_hash(settings),
                 .planes = (uint32_t)settings->planes,
                 .width = settings->width,
                 .trained_rows = sample && sample->count ? sample->population : 0};
  const FamilyKind *kind = kind_for(settings->metric, model.hash);
  if (!kind) {
    (void)task_refuse(task, "hash=%s does not apply to metric=%s: use projection or auto",
                      option_word(OPTION_HASH, model.hash),
                      option_word(OPTION_METRIC, settings->metric));
    return NULL;
  }
  // Without a length there is nothing to lay out yet, but wrong options should not wait for one.
  bool unsized = awaits_length(settings, &model);
  if (unsized) model.length = MAX_BAND_BITS;
  bool ok = kind->design(task, settings, sample ? sample : &no_sample, &model);
  if (unsized) {
    model.length = 0;
    model.banding = (Banding){0};
  }
  if (model.table.count) model.table_digest = hash_bytes(model.table.at, model.table.count);
  if (ok) return family_open(task, settings, &model);
  model_free(&model);
  return NULL;
}

static bool model_is_sound(const FamilyKind *kind, const Settings *settings, const Model *model) {
  const Banding *banding = &model->banding;
  for (size_t i = 0; i < model->learned.count; i++)
    if (!isfinite(model->learned.at[i])) return false;
  bool has_length = metric_of(settings)->has_length;
  if (model->planes > PLANES_SIGN || !(model->width >= 0 && isfinite(model->width)) ||
      model->length > (has_length ? MAX_DIMS : 0) ||
      (settings->length && settings->length != model->length))
    return false;
  if (awaits_length(settings, model)) return banding->bands == 0;
  if (kind->layout != LAYOUT_BANDS) return true;
  return banding->hashes <= MAX_HASHES && banding->bands >= 1 && banding->bands <= MAX_BANDS &&
         banding->rows >= 1 && (uint64_t)banding->bands * banding->rows <= banding->hashes;
}

Family *family_open(Task *task, const Settings *settings, Model *model) {
  Family *family = memory_zeroed(task, 1, sizeof *family);
  if (!family) {
    model_free(model);
    return NULL;
  }
  *family = (Family){.kind = kind_for(settings->metric, model->hash),
                     .metric = metric_of(settings),
                     .settings = *settings,
                     .model = *model};
  model->learned = (Floats){0};
  model->table = (Bytes){0};
  family->settings.length = model->length;
  family->settings.hashes = model->banding.hashes;
  bool ok = (family->kind && model_is_sound(family->kind, settings, &family->model)) ||
            task_corrupt(task, "the stored hash model is not valid");
  if (ok && (awaits_length(settings, model) || family->kind->open(task, family))) return family;
  family_free(family);
  return NULL;
}

Family *family_copy(Task *task, const Family *family) {
  Model model = family->model;
  size_t count = model.learned.count;
  Span table = bytes_span(&model.table);
  model.learned = (Floats){0};
  model.table = (Bytes){0};
  if (count && !array_resize(task, &model.learned, count)) return NULL;
  if (count) memcpy(model.learned.at, family->model.learned.at, count * sizeof(float));
  if (!table.size || bytes_append(task, &model.table, table.bytes, table.size))
    return family_open(task, &family->settings, &model);
  model_free(&model);
  return NULL;
}

void model_free(Model *model) {
  array_free(&model->learned);
  array_free(&model->table);
}

void family_free(Family *family) {
  if (!family) return;
  model_free(&family->model);
  opaque_free(&family->state);
  memory_free(family);
}

bool models_equal(const Model *a, const Model *b) {
  bool equal = memcmp(&a->banding, &b->banding, sizeof a->banding) == 0 && a->length == b->length &&
               a->hash == b->hash && a->planes == b->planes && a->width == b->width &&
               a->learned.count == b->learned.count && a->table_digest == b->table_digest;
  for (size_t i = 0; equal && i < a->learned.count; i++)
    equal = a->learned.at[i] == b->learned.at[i];
  return equal;
}

bool family_sign(Task *task, const Family *family, const Value *value, Signer *signer,
                 uint8_t *signature) {
  memset(signature, 0, family->signature_size);
  if (value->kind != VALUE_SIGNATURE)
    return family->kind->sign(task, family, value, signer, signature);
  Settings made_with;
  bool empty;
  if (!signature_read_header(task, bytes_span(&value->bytes), &made_with, &empty) ||
      !signatures_comparable(task, &made_with, &family->settings, ALL_OPTIONS))
    return false;
  memcpy(signature, value->bytes.at + SIGNATURE_HEADER_SIZE, family->slots);
  return true;
}

bool family_append_signed(Task *task, const Family *family, const Value *value, Signer *signer,
                          Bytes *signed_rows) {
  uint64_t count = value->elements.count;
  if (!array_make_room(task, signed_rows, family->signature_size) ||
      !family_sign(task, family, value, signer, signed_rows->at + signed_rows->count))
    return false;
  signed_rows->count += family->signature_size;
  return !family->kind->has_tokens ||
         (bytes_append(task, signed_rows, &count, sizeof count) &&
          bytes_append(task, signed_rows, value->elements.at, value->elements.count * 8));
}

bool family_export(Task *task, const Family *family, const uint8_t *signature, Bytes *exported) {
  if (family->kind->has_tokens) return fingerprint_write(task, signature, exported);
  if (!family->metric->has_length)
    return signature_write(task, &family->settings, signature, exported);
  if (!array_resize(task, exported, family->exported_size)) return false;
  if (family->kind->export_bits)
    family->kind->export_bits(family, signature, exported->count, exported->at);
  else
    memcpy(exported->at, signature + family->exported_start, exported->count);
  return true;
}

bool family_restore(Task *task, const Family *family, const uint8_t *signature, Value *value) {
  value->kind = signature ? VALUE_PRESENT : VALUE_EMPTY;
  value->length = family->model.length;
  value->bytes.count = 0;
  return !signature || bytes_append(task, &value->bytes, signature, family->signature_size);
}

void signer_free(Signer *signer) { opaque_free(&signer->state); }

bool query_aim(Task *task, Query *query) {
  const FamilyKind *kind = query->family->kind;
  return kind->has_tokens || kind->aim(task, query);
}

void query_free(Query *query) {
  signer_free(&query->signer);
  opaque_free(&query->state);
  *query = (Query){0};
}

bool family_estimate(Task *task, const Family *family, const uint8_t *a, const uint8_t *b,
                     Score *score) {
  Query query = {.family = family, .signature = a, .estimating = true};
  Bounded estimate = {INFINITY, 0};
  bool ok = query_aim(task, &query);
  if (ok) family->kind->least_distances(&query, &b, 1, INFINITY, &estimate);
  *score = family_score_at(family, estimate.distance);
  query_free(&query);
  return ok;
}

bool family_score(Task *task, const Family *family, Value *a, Value *b, double reach,
                  Score *score) {
  if (family->kind->has_tokens)
    return family->kind->score(task, family, family->metric->query_measure, a, b, score);
  if (a->kind == VALUE_PRESENT && b->kind == VALUE_PRESENT)
    return family->metric->measure(task, a, b, reach, score);
  Signer signer = {0};
  size_t size = family->signature_size;
  uint8_t *both = memory_take(task, 2, size);
  bool ok = both && family_sign(task, family, a, &signer, both) &&
            family_sign(task, family, b, &signer, both + size) &&
            family_estimate(task, family, both, both + size, score);
  memory_free(both);
  signer_free(&signer);
  return ok;
}

bool family_score_pair(Task *task, const Family *family, Value *a, Value *b, double reach,
                       Score *score) {
  return family->kind->has_tokens
             ? family->kind->score(task, family, family->metric->pair_measure, a, b, score)
             : family_score(task, family, a, b, reach, score);
}
