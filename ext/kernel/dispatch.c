#include "kernel/kernel.h"

#include <stdatomic.h>
#include <stdlib.h>

static _Atomic(const Kernels *) chosen_kernels;

const Kernels *kernels_choose(void) {
  if (kernels()) return kernels();
  const Kernels *best_first[] = {kernels_avx512(), kernels_avx2(), kernels_neon(),
                                 kernels_portable()};
  const char *forced = getenv("LSH_SIMD");
  for (size_t i = 0; i < COUNT_OF(best_first); i++) {
    if (best_first[i] && (!forced || !*forced || strcmp(forced, best_first[i]->name) == 0)) {
      atomic_store(&chosen_kernels, best_first[i]);
      return best_first[i];
    }
  }
  return NULL;
}

const Kernels *kernels(void) { return atomic_load_explicit(&chosen_kernels, memory_order_relaxed); }
