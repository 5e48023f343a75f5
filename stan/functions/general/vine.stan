// Dependence. A pair copula ties each endpoint to the first, with Kendall's tau 2 / pi asin(rho),
// and is reflected in the first where rho is negative. What is left is a Gaussian copula on the
// conditional scores, with the partial correlations given the first.

/** For each choice of columns, the sum over patients of z' weight z on those columns. */
vector chosen_quadratic(matrix z, matrix weight, matrix choice) {
  return rows_dot_product(choice * (crossprod(z) .* weight), choice);
}

/**
 * The log copula density of all the patients: a row per choice of columns, a column per copula.
 * z holds the columns' scores, and L is the correlation matrix's Cholesky factor.
 */
matrix vine_log_densities(matrix z, matrix L, array[] int column_endpoint, int roots,
                          matrix choice, array[] int copulas) {
  int N = rows(z);
  int K = rows(L);
  int Q = cols(z);
  int O = Q - roots;
  array[O] int other = column_endpoint[(roots + 1):Q];
  array[N * O] int column = each_repeated(O, N);
  matrix[rows(choice), O] other_choice = choice[:, (roots + 1):Q];
  matrix[K, K] identity = diag_matrix(rep_vector(1, K));
  matrix[K, K] precision = precision_of(L);
  real log_root_det = sum(log(diagonal(L)));

  vector[O] rho = L[other, 1];
  vector[O] rho_size = magnitude(rho);
  vector[O] sign = rho ./ rho_size;
  vector[O] tau = 1e-7 + (1 - 2e-7) * 2 / pi() * asin(rho_size);
  vector[O] rest = sqrt(1 - square(rho));
  matrix[O, O] partial_weight = precision[other, other] .* (rest * rest') - identity[other, other];
  real partial_log_root_det = log_root_det - 0.5 * sum(log1m(square(L[2:K, 1])));
  vector[N * O] z2 = to_vector(z[:, (roots + 1):Q]);
  vector[N * O] log_u2 = log_uniform(z2);

  matrix[rows(choice), size(copulas)] result = rep_matrix(0, rows(choice), size(copulas));
  for (c in 1:size(copulas)) {
    // With Gaussian pairs the vine is the Gaussian copula, which needs only cross-products.
    if (copula_is_gaussian(copulas[c])) {
      matrix[K, K] weight = precision - identity;
      result[:, c] = -0.5 * chosen_quadratic(z, weight[column_endpoint, column_endpoint], choice)
                     - N * log_root_det;
    }
  }
  for (r in 1:roots) {
    vector[N * O] z1 = to_vector(z[:, r] * sign');
    vector[N * O] log_u1 = to_vector(log_uniform(z[:, r]) * (0.5 + 0.5 * sign)'
                                     + log_uniform(-z[:, r]) * (0.5 - 0.5 * sign)');
    for (c in 1:size(copulas)) {
      if (copula_has_dependence(copulas[c]) && !copula_is_gaussian(copulas[c])) {
        vector[N * O] pairs = copula_log_density(copulas[c], z1, z2, log_u1, log_u2, tau, column);
        vector[rows(choice)] total = other_choice * column_sums(to_matrix(pairs, N, O));
        if (K > 2) {
          vector[N * O] log_h = copula_log_conditional(copulas[c], z1, z2, log_u1, log_u2, tau,
                                                       column) - 1e-200;
          vector[N * O] log_odds = log_h - log(-expm1(log_h));
          matrix[N, O] h = to_matrix(score_of_log_odds(log_odds), N, O);
          total += -0.5 * chosen_quadratic(h, partial_weight, other_choice)
                   - N * partial_log_root_det;
        }
        result[:, c] += choice[:, r] .* total;
      }
    }
  }
  return result;
}
