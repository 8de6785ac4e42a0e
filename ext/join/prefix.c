#include "join/prefix.h"

#include "join/forest.h"
#include "kernel/kernel.h"

#include <math.h>

enum {
  CANDIDATE_BATCH = 32,
  OUTLINE_BITS_A_TOKEN = 6, // of a prefix
  FEWEST_OUTLINE_BITS = 128,
  MOST_OUTLINE_BITS = 1 << 15,
  POSTINGS_A_POLL = 4096,
};

// A token's rank is its place in the order of rarity. Every set also starts with the made-up token
// of rank EVERYONE, whose postings are the way out where prefixes have too much in common.
#define EVERYONE 0
#define UNSHARED UINT32_MAX // the rank of a token that cannot be in two sets
#define NO_GROUP UINT32_MAX
// Sums of weights are rounded, so bounds allow for this share of a set's size.
#define ROUNDING 1e-9

// The upper half of a positive double: it keeps the order, with ties.
static inline uint32_t coarse(double size) { return (uint32_t)(load_u64(&size) >> 32); }

// A token of a prefix, and the largest partner for which it may be the first shared token.
typedef struct PrefixToken {
  uint32_t rank, largest_partner;
} PrefixToken;

// A token's postings are in order of size, and then of set.
typedef struct Posting {
  uint32_t set, size, largest_partner;
  uint32_t skip; // this many postings from here on are known to be of one group
} Posting;

// What a set can have in common with another. The outline of a set has a bit for each hash of a
// token, flipped by each token. A bit in which two outlines differ is a token that only one has.
typedef struct Summary {
  double size, shareable, lightest;
  uint32_t last_query;
} Summary;

struct PrefixFilter {
  const Sets *sets;
  PrefixRequest request;
  bool smaller_only; // sets look only for smaller ones, so shorter prefixes are indexed
  double least_size;
  Numbers ranks, starts; // by token; of each rank's postings
  ARRAY(Posting) postings;
  ARRAY(Summary) summaries;
  Bytes outlines;
  size_t outline_size;
  Numbers groups; // a forest of the sets, and of one more item for those that MATCH_ONCE has used
  // The set being indexed or matched:
  Words sorted;
  ARRAY(PrefixToken) prefix;
  Bytes held_bits;      // a bit a token, lowest first
  Doubles held_weights; // by token
  uint32_t queries;
};

typedef struct PrefixQuery {
  Set set;
  Summary summary;
  const uint8_t *outline;
  uint64_t end; // partners' size << 32 | number is under this
  uint32_t group;
  bool held;
  size_t scanned, waiting;
  uint32_t candidates[CANDIDATE_BATCH];
  SetMatches *matches;
} PrefixQuery;

static inline double weight_of(Set set, size_t stretch) {
  return set.weights ? set.weights[stretch] : 1;
}

static inline uint32_t stretch_end(uint32_t stretch) {
  return stretch_first(stretch) + stretch_length(stretch);
}

static inline double largest_partner(const PrefixFilter *filter, double size, double overlap) {
  const PrefixRequest *request = &filter->request;
  return request->measure->largest_partner(request->threshold, size, overlap + ROUNDING * size);
}

static bool rank_tokens(Task *task, PrefixFilter *filter) {
  const Sets *sets = filter->sets;
  uint32_t fewest = filter->request.has_outsiders ? 1 : 2;
  // A counting sort: `next` is first how many tokens are in so many sets, then their next rank.
  uint32_t *next = memory_zeroed(task, sets->sizes.count + 1, sizeof *next), ranks = EVERYONE + 1;
  bool ok = next && array_resize(task, &filter->ranks, sets->tallies.count);
  for (size_t token = 0; ok && token < sets->tallies.count; token++) {
    next[sets->tallies.at[token].sets]++;
    ok = task_work(task, 2);
  }
  for (size_t holders = fewest; ok && holders <= sets->sizes.count; holders++) {
    ranks += next[holders];
    next[holders] = ranks - next[holders];
  }
  for (size_t token = 0; ok && token < sets->tallies.count; token++) {
    uint32_t holders = sets->tallies.at[token].sets;
    filter->ranks.at[token] = holders < fewest ? UNSHARED : next[holders]++;
    ok = task_work(task, 2);
  }
  memory_free(next);
  if (!ok || !array_resize(task, &filter->starts, (size_t)ranks + 1)) return false;
  memset(filter->starts.at, 0, filter->starts.count * sizeof(uint32_t));
  return true;
}

// `outline` starts zeroed.
static bool summarise(Task *task, const PrefixFilter *filter, Set set, Summary *summary,
                      uint8_t *outline) {
  unsigned shift = 64 - bits_to_count(8 * filter->outline_size);
  *summary = (Summary){.size = set.size, .lightest = set.size};
  for (size_t i = 0; i < set.count; i++) {
    size_t shareable = 0;
    for (uint32_t token = stretch_first(set.stretches[i]), end = stretch_end(set.stretches[i]);
         token < end; token++) {
      size_t bit = (size_t)(mix64(token) >> shift);
      bool counts = filter->ranks.at[token] != UNSHARED;
      outline[bit / 8] ^= (uint8_t)(counts << bit % 8);
      shareable += counts;
    }
    summary->shareable += (double)shareable * weight_of(set, i);
    if (weight_of(set, i) < summary->lightest) summary->lightest = weight_of(set, i);
    if (!task_work(task, 5 + 2 * shareable)) return false;
  }
  return true;
}

// Sorts the set's shareable tokens by rank. Those of a template have consecutive ranks, and are
// sorted as one item: first rank << 32 | which stretch they are from * LONGEST_STRETCH + count - 1.
static bool sort_by_rank(Task *task, PrefixFilter *filter, Set set) {
  Words *sorted = &filter->sorted;
  const uint32_t *ranks = filter->ranks.at;
  sorted->count = 0;
  for (size_t i = 0; i < set.count; i++) {
    if (!array_make_room(task, sorted, LONGEST_STRETCH) || !task_work(task, 20)) return false;
    for (uint32_t token = stretch_first(set.stretches[i]), end = stretch_end(set.stretches[i]);
         token < end;) {
      uint32_t rank = ranks[token], count = 1;
      while (token + count < end && ranks[token + count] == (uint64_t)rank + count) count++;
      sorted->at[sorted->count] = (uint64_t)rank << 32 | (i * LONGEST_STRETCH + count - 1);
      sorted->count += rank != UNSHARED;
      token += count;
    }
  }
  return sort_upper_halves(task, sorted->at, sorted->count);
}

// Lists the set's rarest tokens, for as long as the rest could match a set of `least` or more.
static bool find_prefix(Task *task, PrefixFilter *filter, Set set, double shareable, double least) {
  double rest = shareable, largest = largest_partner(filter, set.size, rest);
  filter->prefix.count = 0;
  if (largest < least || largest < rest) return true;
  if (!array_push(task, &filter->prefix, (PrefixToken){EVERYONE, coarse(largest)}) ||
      !sort_by_rank(task, filter, set))
    return false;
  for (size_t i = 0; i < filter->sorted.count; i++) {
    uint64_t item = filter->sorted.at[i];
    if (!array_make_room(task, &filter->prefix, LONGEST_STRETCH) || !task_work(task, 20))
      return false;
    for (uint32_t rank = (uint32_t)(item >> 32), last = rank + item % LONGEST_STRETCH; rank <= last;
         rank++) {
      filter->prefix.at[filter->prefix.count++] = (PrefixToken){rank, coarse(largest)};
      rest -= weight_of(set, (uint32_t)item / LONGEST_STRETCH);
      largest = largest_partner(filter, set.size, rest);
      if (largest < least || largest < rest) return true;
    }
  }
  return true;
}

static bool find_indexed_prefix(Task *task, PrefixFilter *filter, uint32_t number) {
  const Summary *summary = &filter->summaries.at[number];
  // A set that counts as larger may be smaller by what `coarse` drops.
  double least = filter->smaller_only ? summary->size * (1 - 0x1p-19) : 0;
  return find_prefix(task, filter, sets_get(filter->sets, number), summary->shareable, least);
}

static size_t outline_size_for(const Sets *sets, double threshold) {
  double prefix = (1 - threshold) * (double)sets->elements / (double)sets->sizes.count;
  size_t bits = max_size((size_t)(OUTLINE_BITS_A_TOKEN * fmax(0, prefix)), FEWEST_OUTLINE_BITS);
  return min_size((size_t)1 << bits_to_count(bits), MOST_OUTLINE_BITS) / 8;
}

// The last outline is for outsiders.
static bool summarise_sets(Task *task, PrefixFilter *filter) {
  const Sets *sets = filter->sets;
  size_t count = sets->sizes.count, size = outline_size_for(sets, filter->request.threshold);
  filter->outline_size = size;
  filter->least_size = INFINITY;
  if (!array_resize(task, &filter->summaries, count) ||
      !bytes_zero(task, &filter->outlines, (count + 1) * size))
    return false;
  for (size_t i = 0; i < count; i++) {
    if (!summarise(task, filter, sets_get(sets, i), &filter->summaries.at[i],
                   filter->outlines.at + i * size))
      return false;
    if (sets->sizes.at[i] > 0) filter->least_size = fmin(filter->least_size, sets->sizes.at[i]);
  }
  return true;
}

// Leaves in `starts` where each rank's postings end.
static bool count_postings(Task *task, PrefixFilter *filter, Words *by_size) {
  uint32_t *ends = filter->starts.at;
  for (uint32_t number = 0; number < filter->summaries.count; number++) {
    double size = filter->summaries.at[number].size;
    if (size == 0) continue;
    if (!find_indexed_prefix(task, filter, number) ||
        !array_push(task, by_size, (uint64_t)coarse(size) << 32 | number))
      return false;
    for (size_t i = 0; i < filter->prefix.count; i++) ends[filter->prefix.at[i].rank]++;
  }
  for (size_t rank = 1; rank < filter->starts.count; rank++) ends[rank] += ends[rank - 1];
  return array_resize(task, &filter->postings, (size_t)ends[filter->starts.count - 1]);
}

// Filling from the back turns each end into a start.
static bool index_prefixes(Task *task, PrefixFilter *filter) {
  Words by_size = {0};
  bool ok =
      count_postings(task, filter, &by_size) && sort_upper_halves(task, by_size.at, by_size.count);
  for (size_t n = by_size.count; ok && n-- > 0;) {
    uint32_t number = (uint32_t)by_size.at[n], size = (uint32_t)(by_size.at[n] >> 32);
    ok = find_indexed_prefix(task, filter, number);
    for (size_t i = 0; ok && i < filter->prefix.count; i++) {
      PrefixToken token = filter->prefix.at[i];
      filter->postings.at[--filter->starts.at[token.rank]] =
          (Posting){number, size, token.largest_partner, 1};
    }
  }
  array_free(&by_size);
  return ok;
}

static bool make_room_to_hold(Task *task, PrefixFilter *filter) {
  size_t tokens = filter->ranks.count;
  if (!filter->sets->weights.at) return bytes_zero(task, &filter->held_bits, tokens / 8 + 8);
  if (!array_resize(task, &filter->held_weights, tokens)) return false;
  memset(filter->held_weights.at, 0, tokens * sizeof(double));
  return true;
}

PrefixFilter *prefix_open(Task *task, const Sets *sets, const PrefixRequest *request) {
  PrefixFilter *filter = memory_zeroed(task, 1, sizeof *filter);
  if (!filter) return NULL;
  filter->sets = sets;
  filter->request = *request;
  filter->smaller_only = !request->has_outsiders && request->matching != MATCH_ONCE;
  if (rank_tokens(task, filter) && summarise_sets(task, filter) && index_prefixes(task, filter) &&
      make_room_to_hold(task, filter) &&
      (request->matching == MATCH_ALL ||
       forest_plant(task, &filter->groups, sets->sizes.count + 1)))
    return filter;
  prefix_close(filter);
  return NULL;
}

void prefix_close(PrefixFilter *filter) {
  if (!filter) return;
  array_free(&filter->ranks);
  array_free(&filter->starts);
  array_free(&filter->postings);
  array_free(&filter->summaries);
  array_free(&filter->outlines);
  array_free(&filter->groups);
  array_free(&filter->sorted);
  array_free(&filter->prefix);
  array_free(&filter->held_bits);
  array_free(&filter->held_weights);
  memory_free(filter);
}

size_t prefix_bytes(const Sets *sets, double threshold) {
  size_t count = sets->sizes.count;
  size_t postings = (size_t)(fmax(0, 1 - threshold) * (double)sets->elements) + 2 * count;
  return postings * sizeof(Posting) + sets->tallies.count * (sets->weights.at ? 16 : 8) +
         count * (sizeof(Summary) + 20 + outline_size_for(sets, threshold));
}

// Spreads the query's tokens out for `overlap_with`, or takes them away again.
static void toggle_held(PrefixFilter *filter, PrefixQuery *query) {
  Set set = query->set;
  query->held = !query->held;
  for (size_t i = 0; i < set.count; i++) {
    uint32_t first = stretch_first(set.stretches[i]), length = stretch_length(set.stretches[i]);
    for (uint32_t token = first; set.weights && token < first + length; token++)
      filter->held_weights.at[token] = query->held ? set.weights[i] : 0;
    if (set.weights) continue;
    uint8_t *bits = filter->held_bits.at + first / 8;
    store_u64(bits, load_u64(bits) ^ (((uint64_t)1 << length) - 1) << first % 8);
  }
}

// Weights are added in the order of the set's elements, as the metric adds them.
static double overlap_with(const PrefixFilter *filter, Set set) {
  size_t shared = 0;
  for (size_t i = 0; !set.weights && i < set.count; i++) {
    uint32_t first = stretch_first(set.stretches[i]), length = stretch_length(set.stretches[i]);
    uint64_t bits = load_u64(filter->held_bits.at + first / 8) >> first % 8;
    shared += length == 1 ? bits & 1 : (size_t)__builtin_popcountll(bits << (64 - length));
  }
  double overlap = (double)shared;
  for (size_t i = 0; set.weights && i < set.count; i++)
    for (uint32_t token = stretch_first(set.stretches[i]), end = stretch_end(set.stretches[i]);
         token < end; token++) {
      double held = filter->held_weights.at[token];
      overlap += held < set.weights[i] ? held : set.weights[i];
    }
  return overlap;
}

static inline bool in_group(PrefixFilter *filter, const PrefixQuery *query, uint32_t set) {
  return query->group != NO_GROUP && forest_root(filter->groups.at, set) == query->group;
}

static bool score_candidate(Task *task, PrefixFilter *filter, PrefixQuery *query, uint32_t number) {
  Set set = sets_get(filter->sets, number);
  if (!query->held) toggle_held(filter, query);
  Score score =
      filter->request.measure->score(overlap_with(filter, set), query->set.size, set.size);
  if (bounds_admit(&filter->request.bounds, score)) {
    if (!array_push(task, query->matches, (SetMatch){number, score})) return false;
    if (query->group != NO_GROUP) forest_unite(filter->groups.at, query->group, number);
    if (filter->groups.at) query->group = forest_root(filter->groups.at, number);
  }
  return task_work(task, 30 + 4 * set.count);
}

static bool try_candidates(Task *task, PrefixFilter *filter, PrefixQuery *query) {
  const uint8_t *outlines[CANDIDATE_BATCH];
  uint32_t apart[CANDIDATE_BATCH];
  size_t count = query->waiting;
  if (!count) return true;
  query->waiting = 0;
  for (size_t i = 0; i < count; i++)
    outlines[i] = filter->outlines.at + query->candidates[i] * filter->outline_size;
  kernels()->differing_bits(query->outline, outlines, count, filter->outline_size, apart);
  for (size_t i = 0; i < count; i++) {
    const Summary *own = &query->summary, *other = &filter->summaries.at[query->candidates[i]];
    double lightest = own->lightest < other->lightest ? own->lightest : other->lightest;
    double most = (own->shareable + other->shareable - apart[i] * lightest) / 2;
    if (largest_partner(filter, own->size, most + ROUNDING * other->size) >= other->size &&
        !in_group(filter, query, query->candidates[i]) &&
        !score_candidate(task, filter, query, query->candidates[i]))
      return false;
  }
  return task_work(task, count * (10 + filter->outline_size / 16));
}

// Steps over postings of the query's group, so that a large cluster costs one step and not one a
// member. Groups only ever merge, so the step is remembered.
static Posting *skip_group(PrefixFilter *filter, PrefixQuery *query, Posting *first,
                           const Posting *end) {
  Posting *next = first + first->skip;
  for (; next < end && in_group(filter, query, next->set); next += next->skip) query->scanned++;
  first->skip = (uint32_t)(next - first);
  return next;
}

static bool scan_postings(Task *task, PrefixFilter *filter, PrefixQuery *query, PrefixToken token) {
  Posting *posting = filter->postings.at + filter->starts.at[token.rank];
  const Posting *end = filter->postings.at + filter->starts.at[token.rank + 1];
  uint64_t stop = ((uint64_t)token.largest_partner + 1) << 32;
  uint32_t size = coarse(query->set.size);
  if (query->end < stop) stop = query->end;
  while (posting < end && ((uint64_t)posting->size << 32 | posting->set) < stop) {
    if (++query->scanned % POSTINGS_A_POLL == 0 && !task_work(task, (size_t)3 * POSTINGS_A_POLL))
      return false;
    if (in_group(filter, query, posting->set)) {
      posting = skip_group(filter, query, posting, end);
      continue;
    }
    uint32_t number = posting->set, *last_query = &filter->summaries.at[number].last_query;
    if (posting++->largest_partner < size || *last_query == filter->queries) continue;
    *last_query = filter->queries;
    __builtin_prefetch(filter->outlines.at + number * filter->outline_size);
    query->candidates[query->waiting++] = number;
    if (query->waiting == CANDIDATE_BATCH && !try_candidates(task, filter, query)) return false;
  }
  return true;
}

static bool run_query(Task *task, PrefixFilter *filter, PrefixQuery *query) {
  query->matches->count = 0;
  if (!query->set.count) return true;
  filter->queries++;
  if (!find_prefix(task, filter, query->set, query->summary.shareable, filter->least_size))
    return false;
  const PrefixToken *prefix = filter->prefix.at;
  for (size_t i = 1; i < filter->prefix.count; i++)
    __builtin_prefetch(filter->postings.at + filter->starts.at[prefix[i].rank]);
  for (size_t i = 1; i < filter->prefix.count; i++) {
    bool too_common = query->scanned > filter->summaries.count;
    if (!scan_postings(task, filter, query, prefix[too_common ? 0 : i])) return false;
    if (too_common) break;
  }
  if (!try_candidates(task, filter, query)) return false;
  if (query->held) toggle_held(filter, query);
  return task_work(task, 3 * (query->scanned % POSTINGS_A_POLL));
}

static uint32_t used_group(PrefixFilter *filter) {
  return forest_root(filter->groups.at, (uint32_t)filter->summaries.count);
}

bool prefix_match_own(Task *task, PrefixFilter *filter, uint32_t number, SetMatches *matches) {
  PrefixQuery query = {sets_get(filter->sets, number),
                       filter->summaries.at[number],
                       filter->outlines.at + number * filter->outline_size,
                       .end = (uint64_t)coarse(filter->summaries.at[number].size) << 32 | number,
                       .group = NO_GROUP,
                       .matches = matches};
  if (filter->request.matching == MATCH_ONCE) {
    matches->count = 0;
    if (forest_root(filter->groups.at, number) == used_group(filter)) return true;
    forest_unite(filter->groups.at, used_group(filter), number);
    query.end = UINT64_MAX;
  }
  if (filter->groups.at) query.group = forest_root(filter->groups.at, number);
  return run_query(task, filter, &query);
}

bool prefix_match(Task *task, PrefixFilter *filter, Set set, SetMatches *matches) {
  uint8_t *outline = filter->outlines.at + filter->summaries.count * filter->outline_size;
  PrefixQuery query = {set, .outline = memset(outline, 0, filter->outline_size), .end = UINT64_MAX,
                       .group =
                           filter->request.matching == MATCH_ONCE ? used_group(filter) : NO_GROUP,
                       .matches = matches};
  return summarise(task, filter, set, &query.summary, outline) && run_query(task, filter, &query);
}
