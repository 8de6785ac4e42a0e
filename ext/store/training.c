#include "store/training.h"

#include "family/points.h"
#include "store/signing.h"

enum { SAMPLE_ROWS = 2048, SAMPLE_FLOATS = 1 << 22 };

typedef struct Sampler {
  Settings settings;
  Sample sample;
  Value value;
  Random random;
} Sampler;

// Reservoir sampling. Only the rows that enter the sample are read.
static bool offer_row(Task *task, Sampler *sampler, const Cell *cells) {
  Sample *sample = &sampler->sample;
  Settings *settings = &sampler->settings;
  size_t room =
      min_size(SAMPLE_ROWS, SAMPLE_FLOATS / point_stride(max_size((size_t)settings->length, 1)));
  if (!cells->data.size) return true;
  uint64_t place =
      sample->count < room ? sample->count : random_below(&sampler->random, sample->population + 1);
  sample->population++;
  if (place >= room) return true;
  if (!metric_of(settings)->read(task, settings, cells, 1, &sampler->value)) {
    sample->population--;
    return false;
  }
  if (!settings->length) settings->length = (int64_t)sampler->value.length;
  if (sampler->value.kind == VALUE_EMPTY || !family_learns(settings)) return true;
  size_t stride = point_stride(sampler->value.length);
  sample->count += place == sample->count;
  if (!array_resize(task, &sample->points, sample->count * stride)) return false;
  vector_as_point(settings, &sampler->value, sample->points.at + place * stride);
  return true;
}

static bool sample_content(Task *task, Content *content, Sampler *sampler) {
  sqlite3_stmt *scan = NULL;
  bool ok = content_open_scan(task, content, &scan);
  while (ok && (family_learns(&sampler->settings) || !sampler->settings.length)) {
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
  Sampler sampler = {settings, .random = random_start((uint64_t)settings.seed, STREAM_TRAINING)};
  bool has_values = content->definition->keeper != KEPT_BY_NOBODY;
  bool ok =
      !has_values || !metric_of(&settings)->has_length || sample_content(task, content, &sampler);
  bool enough = sampler.sample.population >= FEWEST_TRAINING_ROWS;
  Family *family =
      ok ? family_design(task, &sampler.settings, enough ? &sampler.sample : NULL) : NULL;
  array_free(&sampler.sample.points);
  value_free(&sampler.value);
  if (!family || has_values ||
      !(family->model.hash == HASH_SPECTRAL ||
        (family->model.hash == HASH_PROJECTION && family->model.width == 0)))
    return family;
  (void)task_refuse(task,
                    "hash=%s learns from the values, which content='' does not keep: keep "
                    "them, or use hash=projection with a width",
                    option_word(OPTION_HASH, family->model.hash));
  family_free(family);
  return NULL;
}
