// Each distinct value waits in a heap, by the distance of the best row that it knows to be free. It
// knows only its first few, and searches again when its turn comes and others have taken them.
#include "join/linking.h"

#include "join/twins.h"
#include "search/search.h"
#include "value/real.h"

#include <math.h>

enum { WISH_GROWTH = 4, FEW_WISHES = 4, MOST_WISHES_IN_ALL = 1 << 21, TURNED_AWAY_A_ROW = 8 };

bool seekers_add(Task *task, Seekers *seekers, const Cell *cells) {
  uint64_t hash;
  uint32_t seeker = (uint32_t)seekers->kinds.count;
  if (!row_hash(task, cells, seekers->columns, &hash)) return false;
  uint32_t kind = map_get(&seekers->by_hash, hash);
  if (kind) {
    seekers->nexts.at[seekers->lasts.at[kind - 1]] = seeker + 1;
    seekers->lasts.at[kind - 1] = seeker;
  } else {
    kind = (uint32_t)seekers->lasts.count + 1;
    if (!cells_keep(task, &seekers->cells, cells, seekers->columns) ||
        !array_push(task, &seekers->lasts, seeker) || !map_put(task, &seekers->by_hash, hash, kind))
      return false;
  }
  return array_push(task, &seekers->kinds, kind - 1) && array_push(task, &seekers->nexts, 0);
}

void seekers_free(Seekers *seekers) {
  cells_free(&seekers->cells);
  map_free(&seekers->by_hash);
  array_free(&seekers->lasts);
  array_free(&seekers->kinds);
  array_free(&seekers->nexts);
}

// The rows that a distinct value would take, best first.
typedef struct Wishes {
  Hit *hits;
  uint32_t next, count;
  uint32_t seekers; // that have the value and no row yet
  uint32_t spare;   // how many more rows than that to search for next time
  bool are_all;
} Wishes;

typedef struct Linker {
  const Seekers *seekers;
  const JoinRequest *request;
  Wishes *wishes;
  Hits turns; // a heap: the seeker in place of the rowid, and a distance that it cannot beat
  Map taken;
  uint64_t turned_away; // by searches, for being taken
  Twins twins;
  bool knows_twins;
  Search search;
  Hits found;
} Linker;

static bool admit_untaken_row(Task *task, void *filter, int64_t rowid, bool *passes) {
  (void)task;
  Linker *linker = filter;
  *passes = !map_get(&linker->taken, (uint64_t)rowid);
  linker->turned_away += !*passes;
  return true;
}

static bool search_for_rows(Task *task, Linker *linker, uint32_t kind, uint64_t k) {
  const JoinRequest *join = linker->request;
  const Family *family = join->index->family;
  size_t columns = linker->seekers->columns;
  Search *search = &linker->search;
  Request request = {join->bounds, k, join->recall, .admit = admit_untaken_row, .filter = linker};
  Cell cells[MAX_COLUMNS];
  cells_get(&linker->seekers->cells, kind * columns, cells, columns);
  if (join->source.columns && signature_depends_on_host(&family->settings, cells, columns))
    request.recall = 1;
  linker->found.count = 0;
  if (!family->metric->read(task, &family->settings, cells, columns, &search->value) ||
      !search_start(task, search, join->index, &join->source, &request, NULL))
    return false;
  for (bool found = true; found;) {
    Hit hit;
    if (!search_next(task, search, &hit, &found) ||
        (found && !array_push(task, &linker->found, hit)))
      return false;
  }
  return true;
}

// Most values get their first wish, and a search for one row is the quickest.
static bool renew_wishes(Task *task, Linker *linker, uint32_t kind) {
  Wishes *wishes = &linker->wishes[kind];
  uint64_t k = (uint64_t)wishes->seekers + wishes->spare;
  if (!search_for_rows(task, linker, kind, k)) return false;
  size_t count = linker->found.count, share = MOST_WISHES_IN_ALL / (linker->turns.count + 1);
  wishes->next = 0;
  wishes->count = (uint32_t)count;
  wishes->are_all = count < k;
  wishes->spare =
      (uint32_t)min_size((size_t)WISH_GROWTH * (wishes->spare + 1), max_size(share, FEW_WISHES));
  return !count || ((wishes->hits = memory_take(task, count, sizeof(Hit))) &&
                    memory_copy(task, wishes->hits, linker->found.at, count * sizeof(Hit)));
}

static void drop_wishes(Wishes *wishes) {
  memory_free(wishes->hits);
  wishes->hits = NULL;
  wishes->next = wishes->count = 0;
}

// Where many values want the same copies, each search passes over all that are taken. Once that has
// cost about as much as reading the table, a value goes straight to the next free copy instead.
static bool look_for_twins(Task *task, Linker *linker) {
  const JoinRequest *request = linker->request;
  if (linker->knows_twins || linker->turned_away < TURNED_AWAY_A_ROW * request->index->signed_rows)
    return true;
  linker->knows_twins = true;
  return twins_find(task, &linker->twins, request->index, &request->source);
}

// Leaves `next` at a row that is free, or at the end if there is none.
static bool find_free_wish(Task *task, Linker *linker, uint32_t kind) {
  Wishes *wishes = &linker->wishes[kind];
  for (; wishes->next < wishes->count; wishes->next++) {
    int64_t *rowid = &wishes->hits[wishes->next].rowid;
    bool is_free = !map_get(&linker->taken, (uint64_t)*rowid);
    if (!task_work(task, 20) ||
        (!is_free && !twins_find_free(task, &linker->twins, &linker->taken, rowid, &is_free)))
      return false;
    if (is_free) return true;
  }
  drop_wishes(wishes);
  return wishes->are_all || renew_wishes(task, linker, kind);
}

static bool take_turn(Task *task, Linker *linker, Hit turn, Couples *couples) {
  uint32_t seeker = (uint32_t)turn.rowid, kind = linker->seekers->kinds.at[seeker];
  Wishes *wishes = &linker->wishes[kind];
  if (!find_free_wish(task, linker, kind)) return false;
  if (!wishes->count) return true;
  Hit best = wishes->hits[wishes->next];
  if (best.score.distance > turn.score.distance)
    return hits_push(task, &linker->turns, (Hit){best.score, seeker});
  if (!--wishes->seekers) drop_wishes(wishes);
  return map_put(task, &linker->taken, (uint64_t)best.rowid, 1) &&
         array_push(task, couples, (Couple){seeker, best}) &&
         (!wishes->seekers || hits_push(task, &linker->turns,
                                        (Hit){best.score, linker->seekers->nexts.at[seeker] - 1}));
}

bool seekers_link(Task *task, const Seekers *seekers, const JoinRequest *request, Couples *couples,
                  uint32_t *culprit) {
  size_t kinds = seekers->lasts.count;
  Linker linker = {seekers, request, .wishes = memory_zeroed(task, kinds, sizeof(Wishes))};
  bool ok = linker.wishes != NULL;
  for (uint32_t seeker = 0; ok && seeker < seekers->kinds.count; seeker++)
    ok = task_work(task, 10) && (linker.wishes[seekers->kinds.at[seeker]].seekers++ ||
                                 hits_push(task, &linker.turns, (Hit){{-INFINITY, 0}, seeker}));
  while (ok && linker.turns.count && linker.taken.count < request->index->signed_rows) {
    Hit turn = hits_pop(&linker.turns);
    ok = task_work(task, 200) && take_turn(task, &linker, turn, couples);
    if (!ok) *culprit = (uint32_t)turn.rowid + 1;
    ok = ok && look_for_twins(task, &linker);
  }
  for (size_t kind = 0; linker.wishes && kind < kinds; kind++)
    memory_free(linker.wishes[kind].hits);
  memory_free(linker.wishes);
  array_free(&linker.turns);
  array_free(&linker.found);
  map_free(&linker.taken);
  twins_free(&linker.twins);
  search_free(&linker.search);
  return ok;
}
