// A query's way through the buckets: the family says which to probe, until a scan would be cheaper.
#include "bands/bands.h"
#include "bands/directory.h"
#include "search/gather.h"

// Costs are in rows scanned.
enum { PROBE_COST = 8, POSTING_COST = 2, FREE_ALLOWANCE = 20000, PROBES_AT_ONCE = 64 };

typedef struct Prober {
  Probing probing;
  int64_t allowance; // what is left of the cost of a scan
} Prober;

static void release_prober(void *state) { array_free(&((Prober *)state)->probing.next); }

static void start_probing(Prober *prober, const Index *index) {
  prober->allowance = FREE_ALLOWANCE + 2 * (int64_t)index->signed_rows;
  prober->probing.most = (size_t)prober->allowance / PROBE_COST / max_size(index->runs.count, 2);
  prober->probing.made = 0;
}

static bool choose_probes(Task *task, const Gatherer *gatherer, Probing *probing,
                          Coverage *coverage) {
  Query *query = gatherer->query;
  probing->round = gatherer->round;
  probing->next.count = 0;
  if (!gatherer->own_buckets_only)
    return query->family->kind->widen(task, query, gatherer->cutoff, probing, coverage);
  *coverage = probing->round ? COVERED : PROBE_MORE;
  return probing->round || probe_own_buckets(task, query, &probing->next);
}

static bool probe_run(Task *task, Gatherer *gatherer, Prober *prober, size_t number) {
  Index *index = gatherer->index;
  Run *run = index->runs.at[number];
  const Probes *probes = &prober->probing.next;
  for (size_t first = 0; !run->blank && first < probes->count; first += PROBES_AT_ONCE) {
    size_t count = min_size(probes->count - first, PROBES_AT_ONCE);
    gatherer->ordinals.count = 0;
    index_trim(index);
    if (!directory_probe(task, index->family, run, probes->at + first, count, &gatherer->ordinals))
      return false;
    prober->allowance -= (int64_t)(PROBE_COST * count + POSTING_COST * gatherer->ordinals.count);
    if (prober->allowance < 0) break;
    if (!gather_ordinals(task, gatherer, number)) return false;
  }
  return true;
}

bool bands_gather(Task *task, Gatherer *gatherer, Coverage *coverage) {
  static const OpaqueType type = {sizeof(Prober), release_prober};
  const Query *query = gatherer->query;
  Prober *prober = opaque_get(task, &gatherer->layout_state, &type);
  if (!prober) return false;
  if (gatherer->round == 0) start_probing(prober, gatherer->index);
  *coverage = SCAN_INSTEAD;
  if (prober->allowance < 0 || (query->allowed_loss == 0 && !query->family->kind->lossless))
    return true;
  if (!choose_probes(task, gatherer, &prober->probing, coverage)) return false;
  if (*coverage != PROBE_MORE) return true;
  prober->probing.made += prober->probing.next.count;
  gatherer->buckets += prober->probing.next.count;
  for (size_t number = 0; number < gatherer->index->runs.count; number++)
    if (!probe_run(task, gatherer, prober, number)) return false;
  return true;
}
