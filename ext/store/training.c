#include "store/training.h"

#include "family/points.h"
#include "store/signing.h"

enum { SAMPLE_ROWS = 2048, SAMPLE_FLOATS = 1 << 22 };

// When a growing sample is full, it keeps this share of its rows.
#define THINNING 0.8

typedef struct Sampler {
  Settings settings;
  const FamilyKind *kind; // NULL unless it learns
  Sample sample;
  Value value;
  Random random;
  double chance; // that a row is in a growing sample
} Sampler;

#define NOT_SAMPLED SIZE_MAX

static size_t place_in_reservoir(Sampler *sampler, size_t dims) {
  const Sample *sample = &sampler->sample;
  size_t room = min_size(SAMPLE_ROWS, SAMPLE_FLOATS / point_stride(dims));
  uint64_t place =
      sample->count < room ? sample->count : random_below(&sampler->random, sample->population + 1);
  return place < room ? (size_t)place : NOT_SAMPLED;
}

static size_t place_in_growing_sample(Sampler *sampler, size_t dims) {
  Sample *sample = &sampler->sample;
  if (sample->count >= sampler->kind->sample_size(sample->population, dims)) {
    size_t stride = point_stride(dims);
    for (size_t i = sample->count; i-- > 0;)
      if (random_unit(&sampler->random) >= THINNING)
        memmove(sample->points.at + i * stride, sample->points.at + --sample->count * stride,
                stride * sizeof(float));
    sampler->chance *= THINNING;
  }
  return random_unit(&sampler->random) < sampler->chance ? sample->count : NOT_SAMPLED;
}

// Every row has the same chance. Only those that enter the sample are read.
static bool offer_row(Task *task, Sampler *sampler, const Cell *cells) {
  Sample *sample = &sampler->sample;
  Settings *settings = &sampler->settings;
  if (!cells->data.size) return true;
  bool grows = sampler->kind && sampler->kind->sample_size;
  size_t place = (grows ? place_in_growing_sample
                        : place_in_reservoir)(sampler, max_size((size_t)settings->length, 1));
  sample->population++;
  if (place == NOT_SAMPLED) return true;
  if (!metric_of(settings)->read(task, settings, cells, 1, &sampler->value)) {
    sample->population--;
    return false;
  }
  if (!settings->length) settings->length = (int64_t)sampler->value.length;
  if (sampler->value.kind == VALUE_EMPTY || !sampler->kind) return true;
  size_t stride = point_stride(sampler->value.length);
  sample->count += place == sample->count;
  if (!array_resize(task, &sample->points, sample->count * stride)) return false;
  vector_as_point(settings, &sampler->value, sample->points.at + place * stride);
  return true;
}

static bool sample_content(Task *task, Content *content, Sampler *sampler) {
  sqlite3_stmt *scan = NULL;
  bool ok = content_open_scan(task, content, &scan);
  while (ok && (sampler->kind || !sampler->settings.length)) {
    const Cell *cells;
    ok = content_scan_row(task, content, scan, NULL, &cells);
    if (!ok || !cells) break;
    ok = offer_row(task, sampler, cells) || content_excuses(task, content);
    if (!ok) content_locate_scan(task, content, scan);
  }
  sqlite3_finalize(scan);
  return ok;
}

typedef struct TokenCensus {
  Family *reader;
  Sample sample;
} TokenCensus;

static bool count_row_tokens(Task *task, void *context, int64_t rowid, const uint8_t *signature) {
  (void)rowid;
  TokenCensus *census = context;
  Span tokens = signed_tokens(census->reader, signature);
  ++*(signature ? &census->sample.population : &census->sample.empty_rows);
  for (size_t at = 0; at < tokens.size; at += 8)
    if (!map_tally(task, &census->sample.holders, load_u64(tokens.bytes + at)) ||
        !task_work(task, 10))
      return false;
  return true;
}

// Every row counts, since the rarest shingles weigh most.
static Family *train_weights(Task *task, Content *content, const Settings *settings) {
  if (content->definition->keeper == KEPT_BY_NOBODY) {
    (void)task_refuse(task, "metric=tfidf learns from the values, which content='' does not keep: "
                            "keep them, or name their table with content=");
    return NULL;
  }
  TokenCensus census = {.reader = family_design(task, settings, NULL)};
  bool ok = census.reader && sign_content(task, content, census.reader, count_row_tokens, &census);
  census.sample.count = (size_t)census.sample.population;
  Family *family = ok ? family_design(task, settings, &census.sample) : NULL;
  family_free(census.reader);
  map_free(&census.sample.holders);
  return family;
}

bool content_has_length(Task *task, Content *content, Settings settings, size_t length,
                        bool *found) {
  sqlite3_stmt *scan = NULL;
  Value value = {0};
  settings.length = (int64_t)length;
  *found = false;
  bool ok = content_open_scan(task, content, &scan);
  while (ok && !*found) {
    const Cell *cells;
    ok = content_scan_row(task, content, scan, NULL, &cells);
    if (!ok || !cells) break;
    if (metric_of(&settings)->read(task, &settings, cells, 1, &value))
      *found = value.length != 0;
    else if ((ok = task_blames_input(task)))
      task->code = 0;
  }
  sqlite3_finalize(scan);
  value_free(&value);
  return ok;
}

Family *train_family(Task *task, Content *content, Settings settings) {
  if (settings.metric == METRIC_TFIDF) return train_weights(task, content, &settings);
  bool has_values = content->definition->keeper != KEPT_BY_NOBODY;
  if (!has_values && settings.hash == HASH_AUTO && family_kind(&settings) == family_cells())
    settings.hash = HASH_HYPERPLANE;
  const FamilyKind *kind = family_kind(&settings);
  Sampler sampler = {settings, kind && kind->learns ? kind : NULL,
                     .sample.workers = sql_workers(content->db),
                     .random = random_start((uint64_t)settings.seed, STREAM_TRAINING), .chance = 1};
  bool ok =
      !has_values || !metric_of(&settings)->has_length || sample_content(task, content, &sampler);
  bool enough = sampler.sample.population >= FEWEST_TRAINING_ROWS;
  Family *family =
      ok ? family_design(task, &sampler.settings, enough ? &sampler.sample : NULL) : NULL;
  array_free(&sampler.sample.points);
  value_free(&sampler.value);
  if (!family || has_values ||
      !(family->model.hash == HASH_SPECTRAL || family->model.hash == HASH_CELLS ||
        (family->model.hash == HASH_PROJECTION && family->model.width == 0)))
    return family;
  (void)task_refuse(task,
                    "hash=%s learns from the values, which content='' does not keep: keep "
                    "them, or use %s",
                    option_word(OPTION_HASH, family->model.hash),
                    family->model.hash == HASH_CELLS ? "hash=hyperplane"
                                                     : "hash=projection with a width");
  family_free(family);
  return NULL;
}
