#include "family/probes.h"

bool probe_own_buckets(Task *task, const Query *query, Probes *probes) {
  for (uint32_t band = 0; band < query->family->model.banding.bands; band++)
    if (!array_push(task, probes, (Probe){band, family_key(query->family, query->signature, band)}))
      return false;
  return true;
}
