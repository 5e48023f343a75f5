// The coordinates in which the sampler explores the correlation matrix.

/**
 * A (K + 1) x K matrix: a correlation matrix's Cholesky factor, over a row that sums to the log
 * Jacobian. This is Stan's own map, through partial correlations, after a shift and a scale.
 * Unscaled, a large trial spends a third of its time on the warm-up's first window.
 */
matrix correlation_factor(vector free, array[] int slot, matrix guess, matrix scale) {
  int K = rows(guess);
  vector[rows(free) + 1] ones = append_row(0, rep_vector(1, rows(free)));
  vector[rows(free) + 1] padded = append_row(0, free);
  matrix[K, K] ones_below = to_matrix(ones[slot], K, K);
  matrix[K, K] fisher = guess + scale .* to_matrix(padded[slot], K, K);
  matrix[K, K] log_sech = -log(cosh(fisher));
  matrix[K, K] log_rest = log_sech * ones_below';
  return append_row(add_diag(tanh(fisher), 1) .* exp(log_rest),
                    column_sums(2 * log_sech + log_rest .* ones_below)');
}
