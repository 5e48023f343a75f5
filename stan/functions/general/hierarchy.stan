// Stage 2 of the general model.

/**
 * The density, up to a constant, of a value for each dose and endpoint.
 *
 * Each column's mean has the normal `level_prior`. The contrasts between doses are matrix normal,
 * with Cholesky factors `across_doses` down the rows and `across_endpoints` along them.
 */
real dose_effects_lpdf(matrix values, matrix level_prior, matrix contrasts, matrix across_doses,
                       matrix across_endpoints) {
  int J = rows(values);
  row_vector[cols(values)] level = rep_row_vector(1.0 / J, J) * values;
  matrix[J - 1, cols(values)] effects = contrasts' * (values - rep_matrix(level, J));
  return -0.5 * sum(square((level - level_prior[1]) ./ level_prior[2]))
         - 0.5 * sum(square(mdivide_left_tri_low(across_endpoints,
                                                 mdivide_left_tri_low(across_doses, effects)')))
         - cols(values) * sum(log(diagonal(across_doses)))
         - (J - 1) * sum(log(diagonal(across_endpoints)));
}

/**
 * The spreads, each with a twelfth of its endpoint's root mean square added in quadrature.
 * Without that floor an arm of equal values would collapse.
 */
matrix floored_spreads(matrix log_spread, vector has_spread) {
  int J = rows(log_spread);
  matrix[J, cols(log_spread)] variance = exp(2 * log_spread);
  matrix[J, cols(log_spread)] mask = rep_matrix(has_spread', J);
  return sqrt(variance + rep_matrix(1.0 / (144 * J), J, J) * variance) .* mask + (1 - mask);
}
