// Consistent weighted sampling by throwing darts. Each element has a fixed Poisson process of
// darts over (weight, rank), each aimed at one slot. A set owns the darts under its weights, and a
// slot keeps its lowest-ranked one. Two sets agree on it with the chance sum(min) / sum(max).
//
// Level j holds the ranks from 2^j to 2^(j+1), in cells 2^-j wide, so a cell expects one dart.
#include "base/random.h"
#include "family/slots.h"

#include <math.h>

// The first level visited expects 2^-12 darts in all. Those below it are too rare to matter.
enum { SPARSE_LEVELS = 12, LAST_LEVEL = 20, RANK_BITS = 48 };

static bool weighted_open(Task *task, Family *family) {
  static const OpaqueType type = {sizeof(uint64_t), NULL};
  slots_open(family);
  Random random = random_start((uint64_t)family->settings.seed, STREAM_DARTS);
  uint64_t *seed = opaque_create(task, &family->state, &type);
  if (seed) *seed = random_next(&random);
  return seed != NULL;
}

// Poisson with mean 1, from its cumulative chances in units of 2^-32.
static unsigned darts_in_cell(uint32_t draw) {
  static const uint32_t at_most[] = {1580030169u, 3160060337u, 3950075422u, 4213413783u,
                                     4279248374u, 4292415292u, 4294609778u, 4294923276u,
                                     4294962463u, 4294966817u};
  unsigned darts = 0;
  while (darts < COUNT_OF(at_most) && draw >= at_most[darts]) darts++;
  return darts;
}

typedef struct Board {
  uint64_t *ranks; // a slot's best dart: its level, its rank within it, and its byte
  uint32_t slots, filled;
  uint64_t level;
} Board;

// `width` is how much of the cell lies under the element's weight.
static void throw_darts(Board *board, Random cell, double width) {
  for (unsigned darts = darts_in_cell((uint32_t)cell.state); darts; darts--) {
    uint64_t place = random_next(&cell), rank = random_next(&cell);
    if ((double)(uint32_t)place * 0x1p-32 >= width) continue;
    uint64_t *best = &board->ranks[(place >> 32) * board->slots >> 32];
    uint64_t dart = board->level << RANK_BITS | rank >> (64 - RANK_BITS);
    board->filled += *best == UINT64_MAX;
    *best = dart < *best ? dart : *best;
  }
}

static void release_ranks(void *ranks) { array_free((Words *)ranks); }

static bool weighted_sign(Task *task, const Family *family, const Value *value, Signer *signer,
                          uint8_t *signature) {
  static const OpaqueType type = {sizeof(Words), release_ranks};
  const uint64_t *seed = family->state.at;
  Words *ranks = opaque_get(task, &signer->state, &type);
  if (!ranks || !array_resize(task, ranks, (size_t)family->slots)) return false;
  Board board = {ranks->at, family->slots, 0, 0};
  memset(board.ranks, 0xFF, board.slots * sizeof *board.ranks);
  int first = -ilogb(value->total) - SPARSE_LEVELS;
  for (; board.filled < board.slots && board.level <= SPARSE_LEVELS + LAST_LEVEL; board.level++) {
    int level = first + (int)board.level;
    uint64_t salt = mix64(*seed + (uint64_t)(int64_t)level);
    double cells_per_weight = ldexp(1, level);
    for (size_t i = 0; i < value->elements.count; i++) {
      Random cells = {mix64(value->elements.at[i] ^ salt)};
      double extent = value->weights.at[i] * cells_per_weight;
      for (int64_t cell = 0; (double)cell < extent; cell++) {
        throw_darts(&board, (Random){random_next(&cells)}, extent - (double)cell);
        if (!task_work(task, 20)) return false;
      }
    }
  }
  for (size_t i = 0; i < board.slots; i++) signature[i] = (uint8_t)board.ranks[i];
  return true;
}

const FamilyKind *family_weighted(void) {
  static const FamilyKind kind = JACCARD_FAMILY(weighted_open, weighted_sign);
  return &kind;
}
