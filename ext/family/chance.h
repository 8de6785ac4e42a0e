// The probability behind recall: S-curves, tails, and the choice of bands.
#ifndef LSH_FAMILY_CHANCE_H
#define LSH_FAMILY_CHANCE_H

#include "value/settings.h"

#define PI 3.14159265358979323846

// How the allowed loss, 1 - recall, is spent. Bands are laid out with some in hand.
#define BANDING_LOSS_SHARE 0.5
#define BUCKET_SHARE 0.85
#define FILTER_SHARE 0.1

// The chance that no band collides, where one hash collides with chance p.
double miss_chance(double p, double bands, double rows);
// The fewest bands of `rows` that miss with at most this chance. May be infinite.
double bands_needed(double p, double rows, double miss);
double log_choose(double n, double k);
double binomial_mass(uint32_t n, double p, uint32_t k);
// The least p at which `k` or more successes in `n` trials have at least this chance.
double least_plausible_rate(uint32_t n, uint32_t k, double chance);
double normal_tail(double z);
double normal_quantile(double tail);

typedef struct Banding {
  uint32_t hashes, bands, rows;
} Banding;

// The longest rows, and then the fewest bands, that keep the recall for hashes that collide with
// chance p. Whatever the settings give is used as given.
bool banding_choose(Task *task, const Settings *settings, double p, uint32_t default_hashes,
                    Banding *banding);
bool banding_fits(Task *task, const Banding *banding);

#endif
