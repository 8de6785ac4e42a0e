#include "base/opaque.h"

void *opaque_create(Task *task, Opaque *opaque, const OpaqueType *type) {
  opaque_free(opaque);
  opaque->at = memory_zeroed(task, 1, type->size);
  if (opaque->at) opaque->type = type;
  return opaque->at;
}

void opaque_free(Opaque *opaque) {
  if (opaque->type && opaque->type->release) opaque->type->release(opaque->at);
  memory_free(opaque->at);
  *opaque = (Opaque){0};
}
