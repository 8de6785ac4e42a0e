// Damaged pages: signatures, postings, rowids and keys.
#include "damage.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  static const Target pages = {"t_data", "id", "page", false};
  damage_and_use((Span){data, size}, &pages, 1, 0);
  return 0;
}
