// hash=cells: a row's signature is its nearest centre, which is its cell, and its code from there.
// This is what the layout in cells/ needs of it. Distances here are in the table's metric.
#ifndef LSH_FAMILY_CELLS_H
#define LSH_FAMILY_CELLS_H

#include "family/centres.h"
#include "family/codes.h"

// The last cell is for strays: rows so far from every centre that no fit could vouch for finding
// them there. Every search reads it. Its centre is the origin.
static inline size_t stray_cell(const Family *family) { return family->cells - 1; }

static inline Points family_centres(const Family *family) {
  const Centres *centres = family->state.at;
  return (Points){centres->coordinates.at, family->cells, centres->rotation.dims};
}

// How far the aimed query is from the centres, but for that of the strays.
const Ranging *cells_ranging(const Query *query);
// Cells whose centres' squared distances are above this need not be read for rows within `cutoff`.
// A `caution` above 1 divides the chance that a row is in one of those.
double cells_farthest_square(const Query *query, double cutoff, double caution);
// Turns the query to one cell, and gives the squared distance to its centre.
double cells_focus(Query *query, size_t cell);
// The tables and the test for a cell's signs, until the query turns. `cutoff` is finite.
const uint8_t *cells_coarse_test(Query *query, size_t cell, double cutoff, CodeTest *test);
// False if the row is not plausibly within the cutoff. It turns the query to the row's cell.
bool cells_estimate(Query *query, const uint8_t *signature, double cutoff, Estimate *estimate);

#endif
