// Finds candidates: rows from buckets, from the tail or from a scan, whose signatures do not rule
// them out. A candidate's distance is the least that its signature makes plausible.
#ifndef LSH_SEARCH_GATHER_H
#define LSH_SEARCH_GATHER_H

#include "index/index.h"
#include "search/hits.h"

typedef struct Gatherer {
  Index *index;
  Query *query;
  bool own_buckets_only;
  double cutoff;
  Hits candidates;   // a heap, except during a scan
  uint64_t compared; // signatures read since `gather_restart`
  Bytes seen;        // a bit for each row of each run
  Words marked;      // the bytes of `seen` that are not zero
  Numbers ordinals;
} Gatherer;

bool gather_restart(Task *task, Gatherer *gatherer);
bool gather_tail(Task *task, Gatherer *gatherer);
// Takes what the probes cost from `allowance`, in rows scanned. Stops early once it is negative.
bool gather_buckets(Task *task, Gatherer *gatherer, const Probes *probes, int64_t *allowance);
bool gather_listed(Task *task, Gatherer *gatherer, const Rowids *rowids);
// Replaces the candidates with the best of all rows: at least `most` of them, if there are that
// many. Where some were left out, `last` is set to a hit that comes before them all.
bool gather_scan(Task *task, Gatherer *gatherer, size_t most, Hit *last);
void gather_free(Gatherer *gatherer);

enum { PROBE_COST = 8, POSTING_COST = 2 };

#endif
