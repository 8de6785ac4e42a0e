// Finds candidates: rows from the layout, from the tail or from a scan, whose signatures do not
// rule them out. A candidate's distance is the least that its signature makes plausible. Where
// the index has the rows' tokens, candidates come with their exact scores instead.
#ifndef LSH_SEARCH_GATHER_H
#define LSH_SEARCH_GATHER_H

#include "index/index.h"
#include "search/hits.h"

typedef struct Gatherer {
  Index *index;
  Query *query;
  bool own_buckets_only;
  double cutoff;
  int64_t cutoff_rowid;       // of the rows right at the cutoff, none after this one matters
  double caution;             // for `gather_nearest`: what divides its share of the allowed loss
  Hits candidates;            // a heap between the calls that a search makes
  uint64_t compared, buckets; // signatures read and buckets visited since `gather_restart`
  uint64_t restarts;
  size_t round; // of the layout's `gather`, since then
  Bytes seen;   // a bit for each row of each run
  Words marked; // the bytes of `seen` that are not zero
  Numbers ordinals;
  Opaque layout_state;
} Gatherer;

bool gather_restart(Task *task, Gatherer *gatherer);
// Asks the layout for more candidates. The first round also takes the tail's.
bool gather_round(Task *task, Gatherer *gatherer, Coverage *coverage);
bool gather_listed(Task *task, Gatherer *gatherer, const Rowids *rowids);
// Replaces the candidates with the best of all rows: at least `most` of them, if there are that
// many. Where some were left out, `last` is set to a hit that comes before them all.
bool gather_scan(Task *task, Gatherer *gatherer, size_t most, Hit *last);
void gather_free(Gatherer *gatherer);

// For layouts: takes the rows in `ordinals`, of the index's run with this number, that are live,
// new to this search, and within the cutoff by their signatures.
bool gather_ordinals(Task *task, Gatherer *gatherer, size_t number);
// Takes a live row with its exact score, if that is within the cutoff.
bool gather_scored(Task *task, Gatherer *gatherer, const Place *place, Score score);

#endif
