// The coordinates in which the sampler explores the general model's stage 2.
//
// Centres and log spreads each have a normal prior, given the parameters above them. Under a
// normal approximation to each arm's likelihood their posterior is normal too, and the free values
// are that posterior standardised. That is non-centred where the data say little, centred where
// they say much, and near a standard normal in between. The map adds no prior, so the posterior is
// the same whatever the guides are.

/**
 * A (J + 1) x K matrix: values for J doses, over a row that sums to the log Jacobian.
 *
 * The first four arguments after `free` are as for dose_effects_lpdf. An arm's likelihood has mean
 * `guess`, and precision `coupling` scaled on both sides by its row of `root_information`.
 */
matrix standardised(vector free, matrix level_prior, matrix contrasts, matrix across_doses,
                    matrix across_endpoints, matrix guess, matrix root_information,
                    matrix coupling) {
  int J = rows(guess);
  int K = cols(guess);
  // Measuring from the guesses' mean keeps the units out of the arithmetic.
  row_vector[K] origin = rep_row_vector(1.0 / J, J) * guess;
  row_vector[K] level_precision = inv_square(level_prior[2]);
  vector[J * K] root = to_vector(root_information);
  // stanli evaluates an argument afresh at each use, so the costly ones are named first.
  matrix[K, K] of_levels = diag_matrix(level_precision');
  matrix[K, K] of_endpoints = 0 + precision_of(across_endpoints);
  matrix[J, J] of_doses = crossprod(mdivide_left_tri_low(across_doses, contrasts'));
  matrix[J * K, J * K] precision =
      kronecker(of_levels, rep_matrix(1.0 / (J * J), J, J)) + kronecker(of_endpoints, of_doses)
      + kronecker(coupling, diag_matrix(rep_vector(1, J))) .* (root * root');
  matrix[J, K] pull = rep_matrix(level_precision .* (level_prior[1] - origin) / J, J)
      + root_information .* ((root_information .* (guess - rep_matrix(origin, J))) * coupling);

  matrix[J * K, J * K] factor = cholesky_decompose(precision);
  vector[J * K] shifted = mdivide_left_tri_low(factor, to_vector(pull)) + free;
  matrix[J, K] values = to_matrix(mdivide_right_tri_low(shifted', factor), J, K);
  return append_row(values + rep_matrix(origin, J),
                    -column_sums(to_matrix(log(diagonal(factor)), J, K))');
}
