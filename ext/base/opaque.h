// State whose type only one module knows, kept and freed for it by another.
#ifndef LSH_BASE_OPAQUE_H
#define LSH_BASE_OPAQUE_H

#include "base/memory.h"

typedef struct OpaqueType {
  size_t size;
  void (*release)(void *state); // frees what the state points to; may be NULL
} OpaqueType;

// A zeroed Opaque holds nothing.
typedef struct Opaque {
  const OpaqueType *type;
  void *at;
} Opaque;

// Replaces what it holds with a zeroed state of this type.
void *opaque_create(Task *task, Opaque *opaque, const OpaqueType *type);
void opaque_free(Opaque *opaque);

// The state of this type, which is created on first use.
static inline void *opaque_get(Task *task, Opaque *opaque, const OpaqueType *type) {
  return opaque->type == type ? opaque->at : opaque_create(task, opaque, type);
}

#endif
