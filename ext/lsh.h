// sqlite-lsh: similarity search for SQLite.
//
// To link it statically, call this before opening a connection:
//   sqlite3_auto_extension((void (*)(void))sqlite3_lsh_init);
#ifndef LSH_H
#define LSH_H

#include <sqlite3.h>

#define LSH_VERSION "0.2.0"

#ifdef __cplusplus
extern "C" {
#endif

#if defined(SQLITE_CORE) || !defined(LSH_BUILDING)
#define LSH_EXPORT
#elif defined(_WIN32)
#define LSH_EXPORT __declspec(dllexport)
#else
#define LSH_EXPORT __attribute__((visibility("default")))
#endif

LSH_EXPORT int sqlite3_lsh_init(sqlite3 *db, char **error, const sqlite3_api_routines *api);

#ifdef __cplusplus
}
#endif

#endif
