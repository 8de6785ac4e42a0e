#include "base/random.h"

#include <math.h>

// ln x = e ln 2 + 2 atanh((m - 1) / (m + 1)) for x = m 2^e, to better than float precision.
double reproducible_log(double x) {
  int exponent;
  double mantissa = frexp(x, &exponent);
  double ratio = (mantissa - 1) / (mantissa + 1), series = 0;
  for (int term = 21; term > 0; term -= 2) series = series * (ratio * ratio) + 1.0 / term;
  return exponent * 0.6931471805599453 + 2 * ratio * series;
}

// A uniform point of the unit disc, off the x axis. Returns its squared length.
static double point_in_disc(Random *random, double *x, double *y) {
  for (;;) {
    *x = 2 * random_unit(random) - 1;
    *y = 2 * random_unit(random) - 1;
    double square = *x * *x + *y * *y;
    if (square < 0.999999 && *y != 0) return square;
  }
}

double random_gaussian(Random *random) {
  double x, y, square = point_in_disc(random, &x, &y);
  return x * sqrt(-2 * reproducible_log(square) / square);
}

double random_cauchy(Random *random) {
  double x, y;
  point_in_disc(random, &x, &y);
  return x / y;
}
