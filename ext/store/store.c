#include "store/store.h"

#include "index/blob.h"
#include "index/compact.h"
#include "index/record.h"
#include "store/overflow.h"

#define LAST_SEQUENCE ((int64_t)1 << 62)

enum { KEPT_SIGNATURE_BYTES = 1 << 20 };

// Where new pages go while they may not be stored, or NULL.
static Preview *pages_in_memory(Store *store) {
  return store->preview.active ? &store->preview : store->draft.active ? &store->draft : NULL;
}

static bool read_store_page(Task *task, void *host, int64_t id, uint8_t *page, size_t size) {
  Store *store = host;
  const Preview *memory = pages_in_memory(store);
  return memory && preview_owns_page(memory, id)
             ? preview_read_page(task, memory, id, page, size)
             : shadow_read_raw_page(task, &store->shadow, id, page, size);
}

static bool write_store_page(Task *task, void *host, int64_t id, const uint8_t *page, size_t size) {
  Store *store = host;
  Preview *memory = pages_in_memory(store);
  return memory ? preview_write_page(task, memory, id, page, size)
                : shadow_write_raw_page(task, &store->shadow, id, page, size);
}

void store_open(Store *store, sqlite3 *db, const Definition *definition) {
  store->shadow.db = store->content.db = db;
  store->shadow.definition = store->content.definition = definition;
  store->content.index = &store->index;
  store->content.keys.shadow = &store->shadow;
  store->content.leniency = is_logged(definition) ? EXCUSE_KEYS_TOO : EXCUSE_NOTHING;
  store->shadow.exists = true;
  store->pager = (Pager){.read = read_store_page, .write = write_store_page, .host = store};
  store->index.pager = &store->pager;
  uint64_t cache = (uint64_t)definition->settings.cache << 20;
  store->index.cache_limit = cache < SIZE_MAX ? (size_t)cache : SIZE_MAX;
}

void store_close(Store *store) {
  if (!store->shadow.db) return;
  shadow_close(&store->shadow);
  content_free(&store->content);
  index_free(&store->index);
  preview_free(&store->preview);
  preview_free(&store->draft);
  array_free(&store->changes);
  value_free(&store->value);
  signer_free(&store->signer);
  array_free(&store->signature);
}

static bool marks_equal(LogMark a, LogMark b) {
  return a.sequence == b.sequence && a.base == b.base && a.stamp == b.stamp;
}

static Settings stored_settings(const Store *store) {
  Settings settings = store->shadow.definition->settings;
  settings.format_1 = store->shadow.version == 1;
  return settings;
}

static bool load_manifest(Task *task, Store *store, Span record) {
  Settings settings = stored_settings(store);
  Bytes whole = {0};
  bool ok = overflow_read(task, &store->pager, &record, &whole) &&
            manifest_read(task, &store->index, &settings, record);
  array_free(&whole);
  // An equal model keeps its family, though a rolled-back 'rebuild' has changed the format.
  if (ok) store->index.family->settings.format_1 = settings.format_1;
  return ok;
}

static bool load_record(Task *task, void *context, LogMark mark, Span record) {
  Store *store = context;
  if (mark.sequence != store->mark.sequence + 1 || mark.base != store->mark.base)
    return task_corrupt(task, "record %lld is missing", (long long)store->mark.sequence + 1);
  store->mark = mark;
  if (mark.sequence != mark.base)
    return changes_replay(task, &store->index, record, &store->changes_since_manifest);
  store->changes_since_manifest = 0;
  return load_manifest(task, store, record);
}

// Replays what others have logged since our last record, if that is still there.
static bool catch_up(Task *task, void *context, LogMark mark, Span record) {
  Store *store = context;
  if (mark.sequence == store->mark.sequence) store->loaded = marks_equal(mark, store->mark);
  return !store->loaded || mark.sequence == store->mark.sequence ||
         load_record(task, store, mark, record);
}

static bool load_log(Task *task, Store *store, LogMark last) {
  bool may_catch_up = store->loaded && last.base == store->mark.base;
  store->loaded = false;
  if (may_catch_up &&
      !shadow_read_records(task, &store->shadow, store->mark.sequence, catch_up, store))
    return false;
  if (store->loaded) return true;
  if (!shadow_check_version(task, &store->shadow)) return false;
  if (last.base < 1 || last.base > last.sequence || last.sequence > LAST_SEQUENCE)
    return task_corrupt(task, "its manifest is missing");
  store->mark = (LogMark){last.base - 1, last.base, 0};
  return shadow_read_records(task, &store->shadow, last.base, load_record, store) &&
         (store->mark.sequence >= last.base || task_corrupt(task, "its manifest is missing"));
}

void store_start_preview(Store *store) {
  if (store->preview.active) return;
  store->preview = (Preview){.active = true, .first_run = store->index.next_run};
  store->content.keys.read_only = true;
}

void store_end_preview(Store *store) {
  if (!store->preview.active) return;
  if (store->preview.changed) {
    store->loaded = false;
    store->index.version++;
  }
  preview_free(&store->preview);
  keymap_forget(&store->content.keys);
  store->content.keys.read_only = false;
}

bool store_refresh(Task *task, Store *store) {
  if (store_is_dirty(store) || store->drafting) return true;
  if (store->draft.active) preview_free(&store->draft); // rolled back, or never finished
  if (store->changes.count || store->needs_manifest) store->loaded = false;
  if (store->rolled_back && !store->preview.active) keymap_forget(&store->content.keys);
  store->changes.count = 0;
  store->needs_manifest = store->rolled_back = false;
  LogMark last;
  // A newer format may have other shadow tables, and must be refused by name all the same.
  if ((!store->index.family && !shadow_check_version(task, &store->shadow)) ||
      !shadow_last_mark(task, &store->shadow, &last))
    return false;
  if (store->loaded && marks_equal(last, store->mark)) return true;
  store_end_preview(store);
  keymap_forget(&store->content.keys);
  store->loaded = load_log(task, store, last);
  return store->loaded;
}

void store_note_rollback(Store *store) {
  store->rolled_back = true;
  store->index.version++;
}

bool store_is_anchored(Task *task, Store *store, bool *anchored) {
  LogMark last;
  if (!shadow_last_mark(task, &store->shadow, &last) && task->code != FAULT_CORRUPT) return false;
  *anchored = !task->code && marks_equal(last, store->mark);
  task->code = 0;
  return true;
}

static bool append_record(Task *task, Store *store, Bytes *record, bool is_manifest) {
  LogMark mark = {store->mark.sequence + 1,
                  is_manifest ? store->mark.sequence + 1 : store->mark.base, 0};
  sqlite3_randomness(sizeof mark.stamp, &mark.stamp);
  if (!keymap_flush(task, &store->content.keys)) return false;
  int changes = sqlite3_total_changes(store->shadow.db);
  bool ok = shadow_write_record(task, &store->shadow, mark, record);
  // A progress handler may stop a statement that has already finished, and then the record stays.
  if (!ok && (task->code != FAULT_INTERRUPT || sqlite3_total_changes(store->shadow.db) == changes))
    return false;
  store->mark = mark;
  store->changes.count = 0;
  store->needs_manifest = false;
  return ok && keymap_purge(task, &store->content.keys, &store->index);
}

// Deletes the pages from `first` up to a run's, and moves `first` past those.
static bool keep_pages(Task *task, Store *store, uint32_t run, uint32_t pages, int64_t *first) {
  if (!pages) return true;
  int64_t from = *first;
  *first = page_id(run, pages);
  return shadow_delete_pages(task, &store->shadow, from, page_id(run, 0) - 1);
}

// Pages of merged runs, of old manifests and models, and any that a failed write left behind.
static bool delete_unused_pages(Task *task, Store *store, uint32_t overflow_pages) {
  const Index *index = &store->index;
  int64_t first = INT64_MIN;
  bool ok = keep_pages(task, store, index->table_run, blob_pages(index->family->model.table.count),
                       &first);
  for (size_t i = 0; ok && i < index->runs.count; i++)
    ok = keep_pages(task, store, index->runs.at[i]->id, index->runs.at[i]->page_count, &first);
  return ok && keep_pages(task, store, index->next_run - 1, overflow_pages, &first) &&
         shadow_delete_pages(task, &store->shadow, first, FIRST_KEY_PAGE - 1);
}

bool store_write_draft(Task *task, Store *store) {
  for (size_t i = 0; i < store->draft.pages.count; i++) {
    const PreviewPage *page = &store->draft.pages.at[i];
    if (!shadow_write_raw_page(task, &store->shadow, page->id, page->bytes.at, page->bytes.count) ||
        !task_work(task, page->bytes.count))
      return false;
  }
  preview_free(&store->draft);
  return true;
}

// One that is too long for a row goes into pages, under a run number of its own.
static bool write_manifest(Task *task, Store *store, Bytes *manifest, uint32_t *overflow_pages) {
  Index *index = &store->index;
  if (!manifest_write(task, index, manifest)) return false;
  if (manifest->count <= shadow_blob_limit(&store->shadow)) return true;
  if (index->next_run == UINT32_MAX) return task_corrupt(task, "no run numbers are left");
  uint32_t run = index->next_run++;
  manifest->count = 0;
  return manifest_write(task, index, manifest) &&
         overflow_write(task, &store->pager, run, manifest, overflow_pages);
}

// A statement may fail without being undone, so the order matters: new pages first, then the one
// record that switches to them, and only then the removal of what it made useless.
static bool compact(Task *task, Store *store, bool fully) {
  Index *index = &store->index;
  Bytes manifest = {0};
  uint32_t overflow_pages = 0;
  store->needs_manifest = true;
  bool ok = store_write_draft(task, store) && index_seal(task, index);
  if (ok) tail_free(&index->tail);
  ok = ok && ((index->pins && !fully) || index_merge(task, index, fully)) &&
       write_manifest(task, store, &manifest, &overflow_pages) &&
       append_record(task, store, &manifest, true);
  array_free(&manifest);
  if (ok) store->changes_since_manifest = 0;
  return ok && shadow_delete_records(task, &store->shadow, store->mark.sequence - 1) &&
         delete_unused_pages(task, store, overflow_pages);
}

void store_note_new_runs(Store *store) {
  store->preview.changed = store->preview.active;
  store->needs_manifest = !store->preview.active;
}

bool store_flush(Task *task, Store *store) {
  if (!store_is_dirty(store)) return true;
  return store->needs_manifest || store->changes.count > shadow_blob_limit(&store->shadow)
             ? compact(task, store, false)
             : append_record(task, store, &store->changes, false);
}

bool store_seal_if_due(Task *task, Store *store, bool searching) {
  if (store->preview.active) {
    bool is_full = searching ? index_has_long_tail(&store->index) : index_has_batch(&store->index);
    return !is_full || preview_compact(task, &store->preview, &store->index);
  }
  bool is_due = store->needs_manifest && (searching || index_has_batch(&store->index));
  return !is_due || store_flush(task, store);
}

bool store_optimize(Task *task, Store *store) { return compact(task, store, true); }

// Until now every row was blank, so no signature changes.
static bool fix_length(Task *task, Store *store, size_t length) {
  Settings settings = stored_settings(store);
  settings.length = (int64_t)length;
  settings.hash = store->index.family->model.hash;
  Family *family = family_design(task, &settings, NULL);
  if (family) store_note_new_runs(store);
  if (!family || !index_seal(task, &store->index)) {
    family_free(family);
    return false;
  }
  index_set_family(&store->index, family);
  return true;
}

bool store_sign(Task *task, Store *store, int64_t rowid, const Cell *cells,
                const uint8_t **signature) {
  Index *index = &store->index;
  Value *value = &store->value;
  *signature = NULL;
  if (store->signature.capacity > KEPT_SIGNATURE_BYTES) array_free(&store->signature);
  store->signature.count = 0;
  if (!row_read(task, index->family, rowid, cells, store->shadow.definition->indexed_count, value))
    return false;
  bool ok =
      (index->family->signature_size || !value->length || fix_length(task, store, value->length)) &&
      (value->kind == VALUE_EMPTY ||
       family_append_signed(task, index->family, value, &store->signer, &store->signature));
  if (!ok) task_locate(task, "row %lld", (long long)rowid);
  if (ok && value->kind != VALUE_EMPTY) *signature = store->signature.at;
  value_trim(value);
  return ok;
}

bool store_read_row(Task *task, Store *store, Change *change) {
  Content *content = &store->content;
  const Cell *cells;
  bool ok = content_fetch(task, content, change->rowid, &cells) &&
            (!cells || content_note_hint(task, content, change->rowid));
  change->adds = cells != NULL;
  change->signature = NULL;
  if (ok && cells &&
      !(store_sign(task, store, change->rowid, cells, &change->signature) &&
        content_refuse_repeated_key(task, content, change->rowid))) {
    change->signature = NULL;
    ok = content_excuses(task, content);
  }
  content_release(content);
  return ok;
}

bool store_holds(Task *task, Store *store, const Change *change, bool *indexed, bool *same) {
  Index *index = &store->index;
  Place place;
  const uint8_t *stored, *wanted = change->signature;
  index_trim(index);
  if (!index_find(task, index, change->rowid, &place) ||
      !place_signature(task, index, &place, &stored))
    return false;
  *indexed = place.found;
  *same = place.found == change->adds &&
          (stored && wanted ? memcmp(stored, wanted, index->family->signature_size) == 0
                            : stored == wanted);
  return true;
}

bool store_fits_length_limit(Task *task, const Store *store, const Family *family) {
  size_t page = max_size(PAGE_BYTES, family->signature_size);
  return page <= shadow_blob_limit(&store->shadow) ||
         task_refuse(task,
                     "the index is stored in pages of %llu bytes, which SQLITE_LIMIT_LENGTH does "
                     "not allow: raise that limit to 100000 or more",
                     (unsigned long long)page);
}

bool store_prepare_change(Task *task, Store *store, const int64_t *old_rowid, Change *change) {
  Index *index = &store->index;
  change->removed = change->replaced = (Place){0};
  change->removed_rowid = old_rowid ? *old_rowid : 0;
  index_trim(index);
  bool stays = old_rowid && change->adds && *old_rowid == change->rowid;
  return (store->preview.active || store_fits_length_limit(task, store, index->family)) &&
         (!store->shadow.definition->keyed ||
          array_make_room(task, &store->content.keys.released, 1)) &&
         (!old_rowid || index_find(task, index, *old_rowid, &change->removed)) &&
         (!change->adds || stays || index_find(task, index, change->rowid, &change->replaced)) &&
         (!change->replaced.run || run_allow_kills(task, change->replaced.run)) &&
         index_make_room(task, index, &change->removed, change->rowid, change->signature) &&
         changes_make_room(task, index, change->signature, &store->changes);
}

// Says whether the change should go into the log. Past the limit, it is cheaper to seal.
static bool count_change(Store *store, size_t weight) {
  store->changed_since_training = true;
  store->preview.changed = store->preview.active;
  if (store->preview.active) return false;
  store->changes_since_manifest += weight;
  if (store->changes_since_manifest > (size_t)store->shadow.definition->settings.tail)
    store->needs_manifest = true;
  return !store->needs_manifest;
}

static void kill_row(Store *store, const Place *place) {
  if (!place->found) return;
  if (count_change(store, 1)) changes_note_kill(&store->changes, place);
  index_kill(&store->index, place);
}

void store_apply(Store *store, const Change *change) {
  Rowids *released = &store->content.keys.released;
  if (store->shadow.definition->keyed && !store->preview.active &&
      change->removed_rowid >= FIRST_MAPPED_ROWID &&
      !(change->adds && change->rowid == change->removed_rowid))
    released->at[released->count++] = change->removed_rowid;
  kill_row(store, &change->removed);
  kill_row(store, &change->replaced);
  if (!change->adds) return;
  const Family *family = store->index.family;
  if (count_change(store, change_weight(family, change->signature)))
    changes_note_add(&store->changes, family, change->rowid, change->signature);
  index_add(&store->index, change->rowid, change->signature);
}
