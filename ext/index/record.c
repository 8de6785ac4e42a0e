#include "index/record.h"

#include "index/blob.h"
#include "index/layout.h"

enum { CHANGE_ADD = 1, CHANGE_ADD_BLANK = 2, CHANGE_KILL = 3, CHANGE_BYTES = 9 };

#define HAS_TABLE 0x80000000u // in the count of learned floats
#define MOST_SECTION_BYTES ((uint64_t)1 << 34)

#define PUT(task, record, field) bytes_append(task, record, &(field), sizeof(field))
#define GET(record, field) take_bytes(record, &(field), sizeof(field))

static bool take_bytes(Span *record, void *out, size_t size) {
  if (size > record->size) return false;
  if (size) memcpy(out, record->bytes, size);
  *record = span_from(*record, size);
  return true;
}

static bool write_model(Task *task, const Index *index, Bytes *record) {
  const Model *model = &index->family->model;
  uint64_t table_size = model->table.count;
  uint32_t learned = (uint32_t)model->learned.count | (table_size ? HAS_TABLE : 0);
  return PUT(task, record, model->banding) && PUT(task, record, model->length) &&
         PUT(task, record, model->hash) && PUT(task, record, model->planes) &&
         PUT(task, record, model->width) && PUT(task, record, model->trained_rows) &&
         PUT(task, record, learned) &&
         bytes_append(task, record, model->learned.at, model->learned.count * sizeof(float)) &&
         (!table_size || (PUT(task, record, index->table_run) && PUT(task, record, table_size) &&
                          PUT(task, record, model->table_digest)));
}

static bool stores_section_size(const Index *index, const Run *run) {
  return !run->blank && !layout_of(index->family)->section_size;
}

static bool write_run_entry(Task *task, const Index *index, const Run *run, Bytes *record) {
  uint8_t blank = run->blank;
  uint64_t section_size = run->section_size;
  return PUT(task, record, run->id) && PUT(task, record, run->count) &&
         PUT(task, record, run->dead_count) && PUT(task, record, blank) &&
         PUT(task, record, run->first) && PUT(task, record, run->last) &&
         PUT(task, record, run->checksum) &&
         (!stores_section_size(index, run) || PUT(task, record, section_size)) &&
         bytes_append(task, record, run->dead, run->dead_count ? divide_up(run->count, 8) : 0);
}

bool manifest_write(Task *task, const Index *index, Bytes *record) {
  bool ok = write_model(task, index, record) && PUT(task, record, index->next_run);
  for (size_t i = 0; ok && i < index->runs.count; i++)
    ok = write_run_entry(task, index, index->runs.at[i], record);
  return ok;
}

static bool refuse_manifest(Task *task) { return task_corrupt(task, "the manifest is not valid"); }

bool model_table_read(Task *task, const Index *index, uint64_t size, uint64_t digest,
                      Bytes *table) {
  return blob_read(task, index->pager, index->table_run, size, table) &&
         (digest_matches(table->at, table->count, digest) ||
          task_corrupt(task, "what it has learned is not what its manifest describes"));
}

static bool read_model(Task *task, Index *index, const Settings *settings, Span *record) {
  Model model = {0};
  uint32_t learned;
  uint64_t table_size = 0;
  if (!GET(record, model.banding) || !GET(record, model.length) || !GET(record, model.hash) ||
      !GET(record, model.planes) || !GET(record, model.width) || !GET(record, model.trained_rows) ||
      !GET(record, learned) || (learned & ~HAS_TABLE) > record->size / sizeof(float))
    return refuse_manifest(task);
  bool has_table = learned & HAS_TABLE;
  learned &= ~HAS_TABLE;
  if (learned && !array_resize(task, &model.learned, (size_t)learned)) return false;
  take_bytes(record, model.learned.at, learned * sizeof(float));
  index->table_run = 0;
  bool ok = !has_table ||
            (GET(record, index->table_run) && GET(record, table_size) &&
             GET(record, model.table_digest) && index->table_run && table_size) ||
            refuse_manifest(task);
  bool is_known = ok && index->family && models_equal(&model, &index->family->model) &&
                  table_size == index->family->model.table.count;
  if (is_known) index->family->model.trained_rows = model.trained_rows;
  if (!ok || is_known ||
      (has_table && !model_table_read(task, index, table_size, model.table_digest, &model.table))) {
    model_free(&model);
    return is_known;
  }
  Family *family = family_open(task, settings, &model);
  if (!family) {
    if (task_blames_input(task)) task->code = FAULT_CORRUPT;
    return false;
  }
  index_clear(index);
  index_set_family(index, family);
  return true;
}

static Run *reuse_run(Runs *old, size_t *next, const Run *stored) {
  while (*next < old->count && old->at[*next]->id < stored->id) ++*next;
  Run *run = *next < old->count ? old->at[*next] : NULL;
  if (!run || run->id != stored->id || run->checksum != stored->checksum ||
      run->count != stored->count || run->blank != stored->blank || run->first != stored->first ||
      run->last != stored->last || run->section_size != stored->section_size)
    return NULL;
  old->at[(*next)++] = NULL;
  memory_free(run->dead);
  run->dead = NULL;
  run->dead_count = 0;
  return run;
}

static bool read_dead_rows(Task *task, Run *run, uint32_t dead_count, Span *record) {
  size_t size = divide_up(run->count, 8);
  if (!dead_count) return true;
  if (size > record->size) return refuse_manifest(task);
  if (!run_allow_kills(task, run)) return false;
  take_bytes(record, run->dead, size);
  run->dead[size - 1] &= (uint8_t)(0xFF << (8 * size - run->count));
  for (size_t i = 0; i < size; i++) run->dead_count += (uint32_t)__builtin_popcount(run->dead[i]);
  return run->dead_count == dead_count || refuse_manifest(task);
}

static bool read_section_size(const Index *index, Run *stored, Span *record) {
  uint64_t size = 0;
  if (stores_section_size(index, stored)) {
    if (!GET(record, size) || size > MOST_SECTION_BYTES || size > SIZE_MAX / 2) return false;
  } else if (!stored->blank) {
    size = layout_of(index->family)->section_size(index->family, stored->count);
  }
  stored->section_size = (size_t)size;
  return true;
}

static bool read_runs(Task *task, Index *index, Runs *old, Span record) {
  uint64_t stored_rows = 0;
  size_t next_old = 0;
  for (uint32_t previous = index->table_run; record.size;) {
    Run stored = {0};
    uint8_t blank;
    if (!GET(&record, stored.id) || !GET(&record, stored.count) ||
        !GET(&record, stored.dead_count) || !GET(&record, blank) || !GET(&record, stored.first) ||
        !GET(&record, stored.last) || !GET(&record, stored.checksum) || stored.id <= previous ||
        stored.id >= index->next_run || stored.count == 0 || stored.count > MOST_RUN_ROWS ||
        stored.last < stored.first || blank > 1 || (!blank && !index->family->signature_size) ||
        stored_rows > UINT32_MAX)
      return refuse_manifest(task);
    stored.blank = blank;
    if (!read_section_size(index, &stored, &record)) return refuse_manifest(task);
    previous = stored.id;
    if (!array_make_room(task, &index->runs, 1)) return false;
    Run *run = reuse_run(old, &next_old, &stored);
    if (!run) run = run_open(task, &stored, index->family, index->pager);
    if (!run) return false;
    index->runs.at[index->runs.count++] = run;
    if (!read_dead_rows(task, run, stored.dead_count, &record)) return false;
    *(run->blank ? &index->blank_rows : &index->signed_rows) += run_live(run);
    stored_rows += run_live(run);
  }
  return true;
}

bool manifest_read(Task *task, Index *index, const Settings *settings, Span record) {
  if (!read_model(task, index, settings, &record)) return false;
  if (!GET(&record, index->next_run) || index->next_run <= index->table_run)
    return refuse_manifest(task);
  Runs old = index->runs;
  index->runs = (Runs){0};
  index_clear(index);
  bool ok = read_runs(task, index, &old, record);
  runs_retire(&old);
  return ok;
}

bool changes_make_room(Task *task, const Index *index, const uint8_t *signature, Bytes *changes) {
  const Family *family = index->family;
  bool is_noted = change_weight(family, signature) <= (size_t)family->settings.tail;
  return array_make_room(
      task, changes, (size_t)3 * CHANGE_BYTES + (is_noted ? signed_size(family, signature) : 0));
}

static void note_change(Bytes *changes, uint8_t kind, uint64_t subject) {
  changes->at[changes->count] = kind;
  store_u64(changes->at + changes->count + 1, subject);
  changes->count += CHANGE_BYTES;
}

// A kill names a place and not a rowid, so that replaying it reads no page.
void changes_note_kill(Bytes *changes, const Place *place) {
  note_change(changes, CHANGE_KILL,
              (uint64_t)(place->run ? place->run->id : 0) << 32 | place->ordinal);
}

void changes_note_add(Bytes *changes, const Family *family, int64_t rowid,
                      const uint8_t *signature) {
  note_change(changes, signature ? CHANGE_ADD : CHANGE_ADD_BLANK, (uint64_t)rowid);
  if (!signature) return;
  size_t size = signed_size(family, signature);
  memcpy(changes->at + changes->count, signature, size);
  changes->count += size;
}

static Place place_to_kill(const Index *index, uint64_t subject) {
  Place place = {.ordinal = (uint32_t)subject};
  const Bytes *states = &index->tail.states;
  if (subject >> 32 == 0)
    place.found = place.ordinal < states->count && states->at[place.ordinal] != ROW_DEAD;
  for (size_t i = 0; i < index->runs.count; i++) {
    Run *run = index->runs.at[i];
    if (run->id == subject >> 32 && place.ordinal < run->count && !run_is_dead(run, place.ordinal))
      place = (Place){true, run, place.ordinal};
  }
  return place;
}

static bool starts_with_signed_row(const Family *family, Span record) {
  size_t size = family->signature_size;
  if (!size || size > record.size) return false;
  if (!family->kind->has_tokens) return true;
  Span rest = span_from(record, size);
  uint64_t count;
  if (!GET(&rest, count) || !count || count > rest.size / 8) return false;
  for (size_t i = 1; i < count; i++)
    if (load_u64(rest.bytes + 8 * i) <= load_u64(rest.bytes + 8 * (i - 1))) return false;
  return true;
}

bool changes_replay(Task *task, Index *index, Span record, size_t *count) {
  const Family *family = index->family;
  while (record.size) {
    uint8_t kind = 0;
    uint64_t subject = 0;
    bool valid = GET(&record, kind) && GET(&record, subject);
    Place place = kind == CHANGE_KILL ? place_to_kill(index, subject) : (Place){0};
    uint32_t earlier;
    if (kind == CHANGE_KILL)
      valid = valid && place.found;
    else
      valid = valid && !tail_find(&index->tail, (int64_t)subject, &earlier) &&
              (kind == CHANGE_ADD_BLANK ||
               (kind == CHANGE_ADD && starts_with_signed_row(family, record)));
    if (!valid || *count >= MOST_RUN_ROWS)
      return task_corrupt(task, "a logged change is not valid");
    const uint8_t *signature = kind == CHANGE_ADD ? record.bytes : NULL;
    size_t weight = change_weight(family, signature);
    if (!index_make_room(task, index, &place, (int64_t)subject, signature) ||
        !task_work(task, 50 * weight))
      return false;
    if (kind == CHANGE_KILL)
      index_kill(index, &place);
    else
      index_add(index, (int64_t)subject, signature);
    if (signature) record = span_from(record, signed_size(family, signature));
    *count += weight;
  }
  return true;
}
