#include "family/cells.h"

#include "family/hyperplane.h"

#include <math.h>

// The shares of the allowed loss: for a row's cell, its signs, and its whole code. The rest is kept
// in hand for queries unlike the rows.
#define CELL_SHARE 0.35
#define SIGNS_SHARE 0.28
#define CODE_SHARE 0.22
// What a search within a bound spends of those: its rows may all lie at it, in one odd direction.
#define BOUNDED_SHARE 0.35
// What rounding can move a point by: a share of its length, of a unit vector's, and at the least.
#define POINT_SLACK 4e-6
#define UNIT_SLACK 3e-7
#define LEAST_SLACK 1e-36

typedef struct CellSigner {
  Floats point, spare;
  double length;
  Ranging ranging;
} CellSigner;

typedef struct CellQuery {
  Residual residual;
  double slack;
  double loss, coarse_deviations, fine_deviations; // kept from one aim to the next
} CellQuery;

static bool cells_design(Task *task, const Settings *settings, const Sample *sample, Model *model) {
  static const Option others[] = {OPTION_HASHES, OPTION_BANDS, OPTION_ROWS, OPTION_PLANES,
                                  OPTION_WIDTH};
  for (size_t i = 0; i < COUNT_OF(others); i++)
    if (!option_absent(task, settings, others[i], model)) return false;
  model->banding = (Banding){.hashes = (uint32_t)rotated_dims(model->length)};
  return centres_learn(task, settings, sample, model);
}

static void release_centres(void *state) { centres_free(state); }

static bool cells_open(Task *task, Family *family) {
  static const OpaqueType type = {sizeof(Centres), release_centres};
  Centres *centres = opaque_create(task, &family->state, &type);
  size_t dims = rotated_dims(family->model.length);
  family->signature_size = code_size(dims);
  family->exported_size = dims / 8;
  if (!centres || !centres_open(task, &family->settings, &family->model, centres)) return false;
  family->cells = (uint32_t)centres->set.points.count + 1;
  return true;
}

static void release_cell_signer(void *state) {
  CellSigner *signer = state;
  array_free(&signer->point);
  array_free(&signer->spare);
  ranging_free(&signer->ranging);
}

static CellSigner *prepare_signer(Task *task, const Family *family, Signer *signer) {
  static const OpaqueType type = {sizeof(CellSigner), release_cell_signer};
  CellSigner *state = opaque_get(task, &signer->state, &type);
  size_t dims = family_centres(family).dims;
  return state && array_resize(task, &state->point, dims) &&
                 array_resize(task, &state->spare, 2 * dims) && task_work(task, 4 * dims)
             ? state
             : NULL;
}

static bool cells_sign(Task *task, const Family *family, const Value *value, Signer *signer,
                       uint8_t *signature) {
  const Centres *centres = family->state.at;
  CellSigner *state = prepare_signer(task, family, signer);
  if (!state) return false;
  state->length =
      centres_place(centres, &family->model, value->vector.at,
                    point_scale(&family->settings, value), state->point.at, state->spare.at);
  if (!point_set_nearest(task, &centres->set, state->point.at, &state->ranging)) return false;
  size_t cell =
      centres_is_stray(centres, &state->ranging) ? stray_cell(family) : state->ranging.nearest;
  code_write(family_centres(family), cell, state->point.at, state->spare.at, signature);
  return true;
}

// Stored bytes may be damaged.
static bool is_sound_code(const Family *family, const uint8_t *signature) {
  float radius = load_float(signature + CODE_RADIUS);
  return code_cell(signature) < family->cells && radius >= 0 && radius <= 1e37f;
}

// Users see the sides of planes through the data's centre, so that bits compare across cells.
static void cells_export(const Family *family, const uint8_t *signature, size_t size,
                         uint8_t *exported) {
  if (is_sound_code(family, signature))
    code_signs(family_centres(family), signature, 8 * size, exported);
  else
    memset(exported, 0, size);
}

static double cells_collision(const Family *family, double distance, const uint8_t *signature) {
  if (!is_sound_code(family, signature)) return 0;
  const Centres *centres = family->state.at;
  size_t cell = code_cell(signature);
  double centre = cell == stray_cell(family) ? 0 : centres->set.lengths.at[cell];
  return plane_collision(family, distance, hypot(centre, load_float(signature + CODE_RADIUS)));
}

static bool locate_signature(Task *task, Query *query) {
  const Family *family = query->family;
  const Centres *centres = family->state.at;
  CellSigner *state = prepare_signer(task, family, &query->signer);
  if (!state) return false;
  if (!is_sound_code(family, query->signature))
    return task_corrupt(task, "a stored signature is not valid");
  code_read(family_centres(family), query->signature, 0, state->point.count, state->point.at);
  state->length = sqrt(kernels()->dot(state->point.at, state->point.at, state->point.count));
  if (!point_set_nearest(task, &centres->set, state->point.at, &state->ranging)) return false;
  if (code_cell(query->signature) == stray_cell(family)) return true;
  state->ranging.nearest = code_cell(query->signature);
  state->ranging.square = square_to(centres->set.points, state->ranging.nearest, state->point.at);
  return true;
}

// With twice the root of the dimensions, a bound is certain.
static double deviations_for(double loss, size_t dims) {
  return loss > 0 ? normal_quantile(loss) : 2 * sqrt((double)dims);
}

static void release_cell_query(void *state) { residual_free(&((CellQuery *)state)->residual); }

static bool cells_aim(Task *task, Query *query) {
  static const OpaqueType type = {sizeof(CellQuery), release_cell_query};
  CellQuery *state = opaque_get(task, &query->state, &type);
  size_t dims = family_centres(query->family).dims;
  if (!state || (!query->from_value && !locate_signature(task, query)) ||
      !residual_reserve(task, &state->residual, dims))
    return false;
  double loss = query->allowed_loss * (query->bounded ? BOUNDED_SHARE : 1);
  if (state->fine_deviations == 0 || state->loss != loss) {
    state->loss = loss;
    state->coarse_deviations = deviations_for(SIGNS_SHARE * state->loss, dims);
    state->fine_deviations = deviations_for(CODE_SHARE * state->loss, dims);
  }
  const CellSigner *signer = query->signer.state.at;
  state->residual.point = signer->point.at;
  state->residual.coarse_deviations = state->coarse_deviations;
  state->residual.fine_deviations = query->estimating ? 0 : state->fine_deviations;
  state->slack = POINT_SLACK * signer->length +
                 (query->family->settings.metric == METRIC_COSINE ? UNIT_SLACK : LEAST_SLACK);
  return true;
}

// The cutoff in the centres' space, with room for rounding.
static double spatial_reach(const Query *query, double cutoff) {
  return spatial_distance(&query->family->settings, cutoff) * (1 + 2 * POINT_SLACK) +
         ((const CellQuery *)query->state.at)->slack;
}

const Ranging *cells_ranging(const Query *query) {
  return &((const CellSigner *)query->signer.state.at)->ranging;
}

double cells_farthest_square(const Query *query, double cutoff, double caution) {
  const Centres *centres = query->family->state.at;
  const CellQuery *state = query->state.at;
  const Ranging *ranging = cells_ranging(query);
  return gaps_farthest_square(&centres->fit.gaps, CELL_SHARE * state->loss / caution,
                              sqrt(ranging->square), centres->spreads.at[ranging->nearest],
                              spatial_reach(query, cutoff));
}

double cells_focus(Query *query, size_t cell) {
  Residual *residual = &((CellQuery *)query->state.at)->residual;
  residual_focus(residual, point_at(family_centres(query->family), cell));
  return residual->length * residual->length;
}

const uint8_t *cells_coarse_test(Query *query, size_t cell, double cutoff, CodeTest *test) {
  cells_focus(query, cell);
  Residual *residual = &((CellQuery *)query->state.at)->residual;
  *test = residual_coarse_test(residual, spatial_reach(query, cutoff));
  return line_aligned(residual->tables.at);
}

bool cells_estimate(Query *query, const uint8_t *signature, double cutoff, Estimate *estimate) {
  const Family *family = query->family;
  CellQuery *state = query->state.at;
  *estimate = (Estimate){0, 0};
  if (!is_sound_code(family, signature)) return !query->estimating; // its value will decide
  if (load_u64(signature) == load_u64(query->signature) &&
      memcmp(signature, query->signature, family->signature_size) == 0)
    return true;
  cells_focus(query, code_cell(signature));
  if (!residual_estimate(&state->residual, signature, spatial_reach(query, cutoff), estimate))
    return false;
  double slack = query->estimating ? 0 : state->slack + POINT_SLACK * estimate->least;
  estimate->least =
      metric_distance(&family->settings, estimate->least > slack ? estimate->least - slack : 0);
  estimate->likely = metric_distance(&family->settings, estimate->likely + slack);
  return estimate->least <= cutoff;
}

static size_t cells_bound(Query *query, const uint8_t *const *rows, size_t count, double cutoff,
                          Bounded *kept) {
  size_t found = 0;
  for (size_t i = 0; i < count; i++) {
    Estimate estimate;
    if (cells_estimate(query, rows[i], cutoff, &estimate))
      kept[found++] = (Bounded){estimate.least, i};
  }
  return found;
}

const FamilyKind *family_cells(void) {
  static const FamilyKind kind = {.layout = LAYOUT_CELLS,
                                  .learns = true,
                                  .sample_size = centres_sample_size,
                                  .design = cells_design,
                                  .open = cells_open,
                                  .sign = cells_sign,
                                  .export_bits = cells_export,
                                  .aim = cells_aim,
                                  .least_distances = cells_bound,
                                  .collision = cells_collision};
  return &kind;
}
