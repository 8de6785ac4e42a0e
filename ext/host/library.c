#ifndef _GNU_SOURCE
#define _GNU_SOURCE // NOLINT(bugprone-reserved-identifier): glibc's switch for dladdr()
#endif

#include "host/library.h"

#if defined(SQLITE_CORE)
void library_keep_loaded(void) {}
#elif defined(_WIN32)
// Declared here, since windows.h defines many of this project's names.
__declspec(dllimport) int __stdcall GetModuleHandleExA(unsigned long flags, const char *address,
                                                       void **module);

void library_keep_loaded(void) {
  enum { FLAG_PIN = 1, FLAG_FROM_ADDRESS = 4 };
  static const char landmark;
  void *module;
  GetModuleHandleExA(FLAG_PIN | FLAG_FROM_ADDRESS, &landmark, &module);
}
#else
#include <dlfcn.h>

void library_keep_loaded(void) {
  static const char landmark;
  Dl_info place;
  if (dladdr(&landmark, &place)) (void)dlopen(place.dli_fname, RTLD_NOW | RTLD_NOLOAD);
}
#endif
