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

/** No dose's spread is over 12 times from its level, so an arm of equal values is harmless. */
matrix bounded_spreads(matrix log_spread, row_vector level, vector has_spread) {
  matrix[rows(log_spread), cols(log_spread)] common = rep_matrix(level, rows(log_spread));
  return exp((common + 2.5 * tanh((log_spread - common) / 2.5))
             .* rep_matrix(has_spread', rows(log_spread)));
}
