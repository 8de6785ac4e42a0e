#include "family/chance.h"

#include "base/limits.h"

#include <math.h>

double miss_chance(double p, double bands, double rows) {
  return exp(bands * log1p(-pow(p, rows)));
}

double bands_needed(double p, double rows, double miss) {
  double hit = pow(p, rows);
  return hit > 0 ? fmax(1, ceil(log(miss) / log1p(-hit))) : INFINITY;
}

// By Stirling's series, because lgamma() writes to a global.
static double log_factorial(double n) {
  double product = 1;
  while (n < 16) product *= ++n;
  return (n + 0.5) * log(n) - n + 0.5 * log(2 * PI) + (1 - 1 / (30 * n * n)) / (12 * n) -
         log(product);
}

double log_choose(double n, double k) {
  return k < 0 || k > n ? -INFINITY : log_factorial(n) - log_factorial(k) - log_factorial(n - k);
}

double binomial_mass(uint32_t n, double p, uint32_t k) {
  if (p <= 0 || p >= 1) return k == (p <= 0 ? 0 : n);
  return exp(log_choose(n, k) + k * log(p) + (n - k) * log1p(-p));
}

double least_plausible_rate(uint32_t n, uint32_t k, double chance) {
  double low = 0, high = (double)k / n, ways = log_choose(n, k);
  for (int step = 0; k > 0 && step < 16; step++) {
    double p = (low + high) / 2, tail = 0, term = exp(ways + k * log(p) + (n - k) * log1p(-p));
    for (uint32_t i = k; i <= n && term > tail * 1e-6; i++) {
      tail += term;
      term *= p / (1 - p) * (n - i) / (i + 1);
    }
    *(tail < chance ? &low : &high) = p;
  }
  return low;
}

double normal_tail(double z) { return 0.5 * erfc(z * 0.7071067811865476); }

double normal_quantile(double tail) {
  double low = 0, high = 16;
  for (int step = 0; step < 20; step++) {
    double z = (low + high) / 2;
    *(normal_tail(z) > tail ? &low : &high) = z;
  }
  return high;
}

bool banding_fits(Task *task, const Banding *banding) {
  unsigned long long needed = (unsigned long long)banding->bands * banding->rows;
  if (needed > MAX_HASHES)
    return task_refuse(task, "bands x rows is %llu, above the limit of %d hashes: use fewer",
                       needed, MAX_HASHES);
  return needed <= banding->hashes ||
         task_refuse(task,
                     "bands=%u x rows=%u needs %llu hashes, but hashes=%u: raise hashes, or "
                     "lower bands or rows",
                     banding->bands, banding->rows, needed, banding->hashes);
}

bool banding_choose(Task *task, const Settings *settings, double p, uint32_t default_hashes,
                    Banding *banding) {
  uint32_t bands = (uint32_t)settings->bands, rows = (uint32_t)settings->rows;
  uint32_t hashes = (uint32_t)settings->hashes;
  if (!hashes) hashes = (uint32_t)max_size(default_hashes, max_size(bands, 1) * max_size(rows, 1));
  // An exact table never probes, but a query may still ask it for less.
  double miss = BANDING_LOSS_SHARE * (settings->recall < 1 ? 1 - settings->recall : 0.01);
  if (!rows) {
    for (rows = (uint32_t)max_size(hashes / max_size(bands, 1), 1); rows > 1; rows--)
      if (bands_needed(p, rows, miss) <=
          (double)(bands ? bands : min_size(hashes / rows, MAX_BANDS)))
        break;
  }
  if (!bands) {
    size_t room = min_size(max_size(hashes / max_size(rows, 1), 1), MAX_BANDS);
    bands = (uint32_t)fmin(bands_needed(p, rows, miss), (double)room);
  }
  *banding = (Banding){hashes, bands, rows};
  return banding_fits(task, banding);
}
