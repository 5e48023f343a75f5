// The coordinates in which the sampler explores the general model's stage 2.
//
// Centres and log spreads are each linear in terms with independent normal priors: a level, and
// standard normal effects. Under a normal approximation to each arm's likelihood those terms have
// a normal posterior, and the free values are that posterior standardised. Each function returns
// the terms, endpoint by endpoint, and then the log Jacobian. It adds no prior, so the posterior
// is the same whatever the guides are.

matrix inverse_of(matrix covariance) {
  return crossprod(mdivide_left_tri_low(cholesky_decompose(covariance),
                                        diag_matrix(rep_vector(1, rows(covariance)))));
}

/** 1, 1, ..., 2, 2, ...: each number up to n, `times` times. */
array[] int each_repeated(int n, int times) {
  array[n * times] int result;
  for (k in 1:n) for (i in 1:times) result[(k - 1) * times + i] = k;
  return result;
}

/** 1, 2, ..., n, 1, 2, ...: the numbers up to n, `times` times. */
array[] int all_repeated(int n, int times) {
  array[n * times] int result;
  for (i in 1:times) for (k in 1:n) result[(i - 1) * n + k] = k;
  return result;
}

/** Entry (a, b) of block (k, l) is outer[k, l] inner[a, b]. */
matrix kronecker(matrix outer, matrix inner) {
  return outer[each_repeated(rows(outer), rows(inner)), each_repeated(cols(outer), cols(inner))]
         .* inner[all_repeated(rows(inner), rows(outer)), all_repeated(cols(inner), cols(outer))];
}

/**
 * Terms t, and the log Jacobian, where design t is observed as `guess`.
 *
 * An arm's precision is `coupling` scaled on both sides by its row of `root_information`. Each
 * endpoint's first term has the prior in `level_prior`, and its others are standard normal.
 */
vector standardised(vector free, matrix design, matrix level_prior, matrix guess,
                    matrix root_information, matrix coupling) {
  int J = rows(guess);
  int K = cols(guess);
  int D = rows(free);
  int each = cols(design) %/% K;
  // Measuring each level from its guesses' mean keeps the units out of the arithmetic.
  row_vector[K] origin = rep_row_vector(1.0 / J, J) * guess;
  row_vector[K] level_precision = inv_square(level_prior[2]);
  vector[D] prior_precision = to_vector(append_row(level_precision, rep_matrix(1, each - 1, K)));
  vector[D] prior_pull = to_vector(append_row(level_precision .* (level_prior[1] - origin),
                                              rep_matrix(0, each - 1, K)));

  matrix[K, K] root = cholesky_decompose(coupling);
  matrix[J * K, D] weighted = kronecker(root', diag_matrix(rep_vector(1, J)))
                              * diag_pre_multiply(to_vector(root_information), design);
  vector[J * K] seen = to_vector((root_information .* (guess - rep_matrix(origin, J))) * root);
  matrix[D, D] factor = cholesky_decompose(crossprod(weighted) + diag_matrix(prior_precision));
  vector[D] shifted = mdivide_left_tri_low(factor, (seen' * weighted)' + prior_pull) + free;
  return append_row(mdivide_right_tri_low(shifted', factor)'
                    + to_vector(append_row(origin, rep_matrix(0, each - 1, K))),
                    -sum(log(diagonal(factor))));
}

/** Each endpoint's level of log spread, and its J unit departures. */
vector spread_coordinates(vector free, vector variation, matrix prior, matrix guess,
                          matrix freedom, matrix correlation, matrix precision) {
  int J = rows(guess);
  matrix[cols(guess), cols(guess)] identity = diag_matrix(rep_vector(1, cols(guess)));
  matrix[J * cols(guess), rows(free)] design =
      kronecker(identity, append_col(rep_vector(1, J), rep_matrix(0, J, J)))
      + kronecker(diag_matrix(variation), append_col(rep_vector(0, J), diag_matrix(rep_vector(1, J))));
  // A patient's Fisher information on the log spreads of a multivariate normal.
  return standardised(free, design, prior, guess, sqrt(freedom), identity + correlation .* precision);
}

/** Each endpoint's level, and its J - 1 unit effects. */
vector centre_coordinates(vector free, matrix across_doses, matrix across_endpoints, matrix prior,
                          matrix guess, matrix root_information, matrix precision) {
  int J = rows(guess);
  matrix[rows(free), rows(free)] design =
      kronecker(diag_matrix(rep_vector(1, cols(guess))),
                append_col(rep_vector(1, J), rep_matrix(0, J, J - 1)))
      + kronecker(across_endpoints, append_col(rep_vector(0, J), across_doses));
  return standardised(free, design, prior, guess, root_information, precision);
}

/** No dose's spread is over 12 times from its level, so an arm of equal values is harmless. */
matrix dose_spreads(vector level, matrix departure, vector has_spread) {
  return exp(diag_post_multiply(rep_matrix(level', rows(departure)) + 2.5 * tanh(departure / 2.5),
                                has_spread));
}
