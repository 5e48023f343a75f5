// The mean and cv, as columns, of a family's member whose log has a given centre and spread.

matrix lognormal_mean_and_cv(vector centre, vector spread) {
  return append_col(exp(centre + 0.5 * square(spread)), sqrt(expm1(square(spread))));
}

/** The shape inverts trigamma(shape) = spread^2, to 0.14% of the spread. */
matrix gamma_mean_and_cv(vector centre, vector spread) {
  vector[rows(spread)] v = square(spread);
  vector[rows(spread)] bend = 1 - 0.5 * (1 + 3.364 * v) ./ (1 + v .* (2.921 + 1.634 * spread));
  vector[rows(spread)] shape = (0.5 + sqrt(0.25 + v .* bend)) ./ v;
  return append_col(exp(centre + log(shape) - digamma(shape)), inv_sqrt(shape));
}
