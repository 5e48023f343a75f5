// One binary or ordinal endpoint, integrated over its intervals exactly.
//
// Were its values placed in their intervals, they would all have to move at once for a chain to
// pass between independence and a copula. With rare events that seldom happens.

/** Each column's log probability of intervals. Row 1 is minus infinity, and row 2 infinity. */
vector log_masses(matrix ends, array[] int from, array[] int to) {
  int E = rows(ends);
  int n = cols(ends);
  matrix[E + 2, n] below = append_row(rep_matrix([0, 1]', n),
                                      to_matrix(normal_below(to_vector(ends)), E, n));
  matrix[E + 2, n] above = append_row(rep_matrix([1, 0]', n),
                                      to_matrix(normal_below(-to_vector(ends)), E, n));
  return column_sums(log(below[to] .* above[from] - below[from] .* above[to] + 1e-280));
}

/**
 * The log probability of endpoint s's intervals, given the other endpoints: a row per choice of
 * their columns, and a column per copula. s is the first endpoint only if there are just two.
 *
 * `ends` are the scores of the intervals' finite ends, and z the same patients' scores.
 */
matrix summed_log_probabilities(int s, vector ends, matrix z, array[] int from, array[] int to,
                                matrix L, array[] int column_endpoint, matrix choice,
                                array[] int copulas) {
  int E = rows(z);
  int Q = cols(z);
  int M = rows(choice);
  int roots = 0;
  for (q in 1:Q) roots += column_endpoint[q] == column_endpoint[1];
  int O = Q - roots + 1;
  array[E * O] int column = each_repeated(O, E);
  matrix[rows(L), rows(L)] precision = precision_of(L);
  real scale = sqrt(precision[s, s]);
  vector[Q] slope = precision[column_endpoint, s] / scale;

  // The root is paired with the ends, and then with each column that is not its own.
  vector[O] rho = rep_vector(L[max(s, 2), 1], O);
  vector[O] weight = rep_vector(scale, O);
  matrix[E, O] paired = rep_matrix(ends, O);
  matrix[M, O] chosen = rep_matrix(1, M, O);
  if (O > 1) {
    rho[2:O] = L[column_endpoint[(roots + 1):Q], 1];
    weight[2:O] = slope[(roots + 1):Q];
    paired[:, 2:O] = z[:, (roots + 1):Q];
    chosen[:, 2:O] = choice[:, (roots + 1):Q];
  }
  vector[O] rho_size = magnitude(rho);
  vector[O] sign = rho ./ rho_size;
  vector[O] tau = 1e-7 + (1 - 2e-7) * 2 / pi() * asin(rho_size);
  // A negative tie reflects the first endpoint, whichever side of the pair that is on.
  vector[O] root_sign = 1 + (s != 1) * (sign - 1);
  vector[O] own_sign = 1 + (s == 1) * (sign - 1);
  vector[E * O] z2 = to_vector(diag_post_multiply(paired, own_sign));
  vector[E * O] log_u2 = log_uniform(z2);
  matrix[O, M] weights = diag_pre_multiply(weight .* own_sign .* sqrt(1 - square(rho)), chosen');

  matrix[M, size(copulas)] result = rep_matrix(0, M, size(copulas));
  matrix[E * O, roots] z1;
  matrix[E * O, roots] log_u1;
  for (r in 1:roots) {
    vector[E * O] oriented = to_vector(z[:, r] * root_sign');
    z1[:, r] = oriented;
    log_u1[:, r] = log_uniform(oriented);
  }
  for (c in 1:size(copulas)) {
    if (!copula_has_dependence(copulas[c])) {
      result[:, c] = rep_vector(sum(log_masses(rep_matrix(ends, 1), from, to)), M);
    } else {
      // Each end, standardised by the distribution of s given the rest.
      matrix[E, M] given = rep_matrix(0, E, M);
      if (copula_is_gaussian(copulas[c])) {
        given = rep_matrix(scale * ends, M) + z * diag_pre_multiply(slope, choice');
      } else {
        for (r in 1:roots) {
          vector[E * O] log_h = copula_log_conditional(copulas[c], z1[:, r], z2, log_u1[:, r],
                                                       log_u2, tau, column) - 1e-200;
          vector[E * O] log_odds = log_h - log(-expm1(log_h));
          given += to_matrix(score_of_log_odds(log_odds), E, O)
                   * diag_post_multiply(weights, choice[:, r]);
        }
      }
      result[:, c] = log_masses(given, from, to);
    }
  }
  return result;
}
