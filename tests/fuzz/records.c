// A damaged manifest, log, config, content or log of changes to the content.
#include "damage.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  static const Target targets[] = {
      {"t_tail", "id", "record", false},  {"t_tail", "id", "record", false},
      {"t_tail", "id", "record", false},  {"t_tail", "id", "base", false},
      {"t_tail", "id", "id", false},      {"t_config", "key", "value", true},
      {"t_content", "id", "c0", true},    {"t_content", "id", "id", false},
      {"t_config", "key", "value", true}, {"t_lsh_log", "id", "key", false},
      {"t_lsh_log", "id", "id", false},   {"t_lsh_log", "id", "stamp", false},
  };
  // A forged manifest can describe a sound table of another length or size, and a forged version
  // a newer format. Those are refused as they would be if they were real.
  damage_and_use((Span){data, size}, targets, COUNT_OF(targets), REFUSALS);
  return 0;
}
