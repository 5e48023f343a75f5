// Elementwise helpers. None branches on a parameter, so each runs as whole-vector operations.

/** |x|. No vector abs suits every Stan version, and fmin and fmax are several times slower. */
vector magnitude(vector x) {
  return sqrt(square(x) + 1e-300);
}

/** log Phi(z), with full relative accuracy in both tails; constant beyond |z| = 25. */
vector log_uniform(vector z) {
  // The gradient of the ratio squares its denominator, which underflows just past 26.
  vector[rows(z)] x = (magnitude(z + 25) - magnitude(z - 25)) * sqrt(0.125);
  return -log1p(erfc(x) ./ erfc(-x));
}

/** log Phi(z) for any z: an asymptotic series takes over below -25. */
vector log_Phi(vector z) {
  // The excess is exactly 0 above -25, so the tiny values of the upper tail are left as they are.
  vector[rows(z)] excess = square(fmin(z, -25.0)) - 625;
  return log_uniform(z) - 0.5 * (excess + log1p(excess / 625))
         + excess ./ (627.5 * (excess + 627.5));
}

/** Sum of each column. */
vector column_sums(matrix x) {
  return (rep_row_vector(1, rows(x)) * x)';
}
