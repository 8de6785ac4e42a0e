#include "store/signing.h"

#include "base/pipeline.h"

enum { SIGN_JOB_BYTES = 96 << 10, HUGE_SIGN_JOB_BYTES = 4 << 20 };

typedef struct Signing {
  const Family *family;
  const Content *content;
  int64_t last_rowid;
  size_t columns;
  SignedRowVisitor *visit;
  void *context;
} Signing;

typedef struct SignJob {
  CellStore cells;
  Rowids rowids;
  Bytes signatures, is_signed; // the first only of the rows that are
  Value value;
  Signer signer;
} SignJob;

static bool sign_row(Task *task, const Signing *signing, SignJob *job, size_t i) {
  const Family *family = signing->family;
  Cell cells[MAX_COLUMNS];
  cells_get(&job->cells, i * signing->columns, cells, signing->columns);
  if (!row_read(task, family, job->rowids.at[i], cells, signing->columns, &job->value))
    return false;
  if (job->value.kind == VALUE_EMPTY) return true;
  job->is_signed.at[i] =
      (family->signature_size ||
       task_refuse(task, "the table has no length yet, but this value has one")) &&
      family_append_signed(task, family, &job->value, &job->signer, &job->signatures);
  if (!job->is_signed.at[i]) task_locate(task, "row %lld", (long long)job->rowids.at[i]);
  return job->is_signed.at[i];
}

static bool sign_rows(Task *task, const void *shared, void *context) {
  const Signing *signing = shared;
  SignJob *job = context;
  size_t count = job->rowids.count;
  job->signatures.count = 0;
  if (!bytes_zero(task, &job->is_signed, count)) return false;
  for (size_t i = 0; i < count; i++)
    if (!sign_row(task, signing, job, i) && !content_excuses(task, signing->content)) return false;
  value_trim(&job->value);
  return true;
}

static void release_sign_job(void *context) {
  SignJob *job = context;
  cells_free(&job->cells);
  array_free(&job->rowids);
  array_free(&job->signatures);
  array_free(&job->is_signed);
  value_free(&job->value);
  signer_free(&job->signer);
}

static bool fill_sign_job(Task *task, Content *content, sqlite3_stmt *scan, Signing *signing,
                          SignJob *job, bool *more) {
  size_t row_cost = signing->family->signature_size + 32;
  while (job->cells.bytes.count + job->rowids.count * row_cost < SIGN_JOB_BYTES) {
    const Cell *cells;
    if (!content_scan_row(task, content, scan, &signing->last_rowid, &cells)) return false;
    *more = cells != NULL;
    if (!cells) break;
    if (!cells_keep(task, &job->cells, cells, signing->columns) ||
        !array_push(task, &job->rowids, signing->last_rowid))
      return false;
  }
  return true;
}

static bool visit_oldest_job(Task *task, Pipeline *pipeline, const Signing *signing) {
  SignJob *job = pipeline_collect(task, pipeline);
  if (!job) return false;
  for (size_t i = 0, at = 0; i < job->rowids.count; i++) {
    const uint8_t *signature = job->is_signed.at[i] ? job->signatures.at + at : NULL;
    if (!signing->visit(task, signing->context, job->rowids.at[i], signature)) return false;
    if (signature) at += signed_size(signing->family, signature);
  }
  if (job->signatures.count > HUGE_SIGN_JOB_BYTES) array_free(&job->signatures);
  cells_clear(&job->cells);
  job->rowids.count = 0;
  return true;
}

bool sign_content(Task *task, Content *content, const Family *family, SignedRowVisitor *visit,
                  void *context) {
  static const JobKind kind = {sizeof(SignJob), sign_rows, release_sign_job};
  Signing signing = {family, content, 0, content->definition->indexed_count, visit, context};
  int workers = sql_workers(content->db);
  Pipeline *pipeline = pipeline_open(task, &kind, &signing, workers);
  sqlite3_stmt *scan = NULL;
  bool more = true, ok = pipeline && content_open_scan(task, content, &scan);
  while (ok && more) {
    SignJob *job = pipeline_vacant(pipeline);
    ok = fill_sign_job(task, content, scan, &signing, job, &more);
    bool drain = !more || !workers || job->cells.bytes.count > HUGE_SIGN_JOB_BYTES;
    if (ok) pipeline_submit(pipeline);
    while (ok && pipeline_pending(pipeline) >= (drain ? 1 : PIPELINE_DEPTH))
      ok = visit_oldest_job(task, pipeline, &signing);
  }
  pipeline_close(pipeline);
  sqlite3_finalize(scan);
  return ok;
}
