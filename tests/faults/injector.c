#include "injector.h"

#include <sqlite3.h>
#include <stdatomic.h>
#include <stdlib.h>

static Resource failing_resource;
static atomic_long calls_left, live_allocations;
static bool struck;
static sqlite3_mem_methods real_memory;
static sqlite3_vfs *real_vfs;

void injector_arm(long nth) {
  calls_left = nth;
  struck = false;
}

bool injector_disarm(void) {
  calls_left = 0;
  return struck;
}

long injector_live_allocations(void) { return live_allocations; }

// To see where a fault lands, break here in a debugger.
__attribute__((noinline)) static bool strike(void) { return struck = true; }

static bool fails(Resource resource) {
  return resource == failing_resource && calls_left > 0 && --calls_left == 0 && strike();
}

static void *faulty_malloc(int size) {
  void *memory = fails(MEMORY) ? NULL : real_memory.xMalloc(size);
  live_allocations += memory != NULL;
  return memory;
}

static void *faulty_realloc(void *memory, int size) {
  return fails(MEMORY) ? NULL : real_memory.xRealloc(memory, size);
}

static void counted_free(void *memory) {
  live_allocations -= memory != NULL;
  real_memory.xFree(memory);
}

// A file keeps its real structure, and gets a copy of its methods with some replaced.
typedef struct Methods {
  sqlite3_io_methods faulty;
  const sqlite3_io_methods *real;
} Methods;

#define FAULTY_METHOD(method, error, parameters, ...)                                              \
  static int faulty_##method parameters {                                                          \
    return fails(DISK) ? (error) : ((const Methods *)file->pMethods)->real->method(__VA_ARGS__);   \
  }
typedef sqlite3_file *File;
typedef sqlite3_int64 Offset;

FAULTY_METHOD(xRead, SQLITE_IOERR_READ, (File file, void *to, int n, Offset at), file, to, n, at)
FAULTY_METHOD(xWrite, SQLITE_FULL, (File file, const void *from, int n, Offset at), file, from, n,
              at)
FAULTY_METHOD(xTruncate, SQLITE_IOERR_TRUNCATE, (File file, Offset size), file, size)
FAULTY_METHOD(xFileSize, SQLITE_IOERR_FSTAT, (File file, Offset *size), file, size)
FAULTY_METHOD(xLock, SQLITE_IOERR_LOCK, (File file, int level), file, level)
FAULTY_METHOD(xUnlock, SQLITE_IOERR_UNLOCK, (File file, int level), file, level)

// No test cuts the power, so a real sync would only take time.
static int faulty_xSync(File file, int flags) {
  (void)file;
  (void)flags;
  return fails(DISK) ? SQLITE_IOERR_FSYNC : SQLITE_OK;
}

static const sqlite3_io_methods *faulty_methods(const sqlite3_io_methods *real) {
  static Methods known[4];
  Methods *methods = known;
  while (methods->real && methods->real != real)
    if (++methods == known + sizeof known / sizeof *known) abort();
  *methods = (Methods){*real, real};
  methods->faulty.xRead = faulty_xRead;
  methods->faulty.xWrite = faulty_xWrite;
  methods->faulty.xTruncate = faulty_xTruncate;
  methods->faulty.xFileSize = faulty_xFileSize;
  methods->faulty.xLock = faulty_xLock;
  methods->faulty.xUnlock = faulty_xUnlock;
  methods->faulty.xSync = faulty_xSync;
  return &methods->faulty;
}

static int faulty_open(sqlite3_vfs *vfs, const char *name, File file, int flags, int *granted) {
  file->pMethods = NULL;
  int code = fails(DISK) ? SQLITE_CANTOPEN : real_vfs->xOpen(vfs, name, file, flags, granted);
  if (file->pMethods) file->pMethods = faulty_methods(file->pMethods);
  return code;
}

static int faulty_delete(sqlite3_vfs *vfs, const char *name, int sync) {
  (void)sync;
  return fails(DISK) ? SQLITE_IOERR_DELETE : real_vfs->xDelete(vfs, name, 0);
}

static int faulty_access(sqlite3_vfs *vfs, const char *name, int flags, int *result) {
  return fails(DISK) ? SQLITE_IOERR_ACCESS : real_vfs->xAccess(vfs, name, flags, result);
}

bool injector_install(Resource failing) {
  static sqlite3_vfs vfs;
  failing_resource = failing;
  if (sqlite3_config(SQLITE_CONFIG_GETMALLOC, &real_memory) != SQLITE_OK) return false;
  sqlite3_mem_methods memory = real_memory;
  memory.xMalloc = faulty_malloc;
  memory.xRealloc = faulty_realloc;
  memory.xFree = counted_free;
  sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
  sqlite3_config(SQLITE_CONFIG_LOOKASIDE, 0, 0);
  if (failing == DISK) sqlite3_config(SQLITE_CONFIG_STMTJRNL_SPILL, 0);
  if (sqlite3_config(SQLITE_CONFIG_MALLOC, &memory) != SQLITE_OK) return false;
  real_vfs = sqlite3_vfs_find(NULL);
  vfs = *real_vfs;
  vfs.zName = "faulty";
  vfs.xOpen = faulty_open;
  vfs.xDelete = faulty_delete;
  vfs.xAccess = faulty_access;
  return sqlite3_vfs_register(&vfs, 1) == SQLITE_OK;
}
