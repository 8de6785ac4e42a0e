// The entry point: registers everything and does nothing else.
#define LSH_BUILDING
#include "lsh.h"

#include "functions/functions.h"
#include "kernel/kernel.h"
#include "table/module.h"

SQLITE_EXTENSION_INIT1

#define OLDEST_SQLITE 3034000

static int register_all(sqlite3 *db, Connection *connection, Toolbox *toolbox) {
  int code = register_status(db, connection);
  // Functions cannot be replaced while a statement runs: this is a second load_extension().
  if (code == SQLITE_BUSY) return SQLITE_OK;
  if (code == SQLITE_OK) code = register_measures(db, toolbox);
  if (code == SQLITE_OK) code = register_signatures(db, toolbox);
  if (code == SQLITE_OK) code = register_cascades(db, toolbox);
  if (code == SQLITE_OK) code = register_minhash_agg(db);
  if (code == SQLITE_OK) code = register_listings(db);
  if (code == SQLITE_OK) code = register_tune(db);
  if (code == SQLITE_OK) code = register_reports(db);
  if (code == SQLITE_OK) code = register_duplicates(db);
  return code == SQLITE_OK ? module_register(db, connection) : code;
}

int sqlite3_lsh_init(sqlite3 *db, char **error, const sqlite3_api_routines *api) {
#ifdef SQLITE_CORE
  (void)api;
#else
  if (!api) return SQLITE_ERROR; // an automatic extension, in a SQLite that cannot load any
  // There is one table of routines for each copy of this file, and open connections rely on it.
  if (sqlite3_api && sqlite3_api != api) {
    if (error)
      *error = api->mprintf("sqlite-lsh cannot load: another SQLite library in this process uses "
                            "this file; load a copy of the file");
    return SQLITE_ERROR;
  }
  if (!sqlite3_api) sqlite3_api = api;
#endif
  const char *obstacle = sqlite3_libversion_number() < OLDEST_SQLITE
                             ? "it needs SQLite 3.34 or later"
                         : !kernels_choose() ? "LSH_SIMD must be portable, avx2, avx512 or neon, "
                                               "and one that this CPU runs: change or unset it"
                                             : NULL;
  if (obstacle) {
    if (error) *error = sqlite3_mprintf("sqlite-lsh cannot load: %s", obstacle);
    return SQLITE_ERROR;
  }
  Task task;
  task_start(&task, NULL, NULL);
  Connection *connection = memory_zeroed(&task, 1, sizeof *connection);
  Toolbox *toolbox = memory_zeroed(&task, 1, sizeof *toolbox);
  if (!connection || !toolbox) {
    memory_free(connection);
    memory_free(toolbox);
    return SQLITE_NOMEM;
  }
  connection->references = toolbox->references = 1;
  int code = register_all(db, connection, toolbox);
  connection_release(connection);
  toolbox_release(toolbox);
  return code;
}
