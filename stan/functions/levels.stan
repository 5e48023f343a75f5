// The coordinates in which the sampler explores stages 2 and 3.
//
// Each function maps J + 2 free values to J + 3 rows: a hierarchy's mu, its sigma, its J dose
// parameters, and a last row that sums to the log Jacobian. It adds no prior, so the posterior is
// the same whatever the guides are. The map standardises mu given sigma, and each dose given both,
// under a normal approximation to each arm's likelihood (`guess`, with precision `information`).
// That is non-centred for an uninformative arm, centred for an informative one, and near a
// standard normal in between.

/** Levels of the normal hierarchy on logit tau. */
vector tau_levels_of(vector free, real guess, vector information, vector mu_prior) {
  int J = rows(information);
  // Softplus has a lighter left tail than exp, which suits a sigma that may be near 0.
  real sigma = 0.7 * log1p_exp(free[2]);
  vector[J] shrink = inv(1 + square(sigma) * information);
  real from_data = dot_product(information, shrink);
  real from_prior = inv_square(mu_prior[2]);
  real total = from_data + from_prior;
  real mu = (from_data * guess + from_prior * mu_prior[1]) / total + free[1] / sqrt(total);
  vector[J] scale = sigma * sqrt(shrink);
  real log_jacobian = log_inv_logit(free[2]) - 0.5 * log(total) + sum(log(scale));
  return append_row(
      append_row([mu, sigma]', guess + shrink * (mu - guess) + scale .* free[3:(J + 2)]),
      log_jacobian);
}

/**
 * Levels of the truncated-normal hierarchies of both endpoints, whose guesses are on the log
 * scale and have the given correlation.
 *
 * With mu = c (1 - r^2) and sigma = c r, the log of a TN(mu, sigma) variable has its mode at
 * log c and curvature 1 + 1 / r^2 there, even when mu is negative. The map works in c and r.
 */
matrix positive_levels_of(matrix free, matrix guess, matrix information, vector correlation,
                          matrix mu_prior) {
  int J = rows(guess);
  row_vector[2] r = 0.5 * log1p_exp(free[2]);
  row_vector[2] r2 = square(r);
  row_vector[2] v = r2 ./ (1 + r2);

  // Each arm's 2 x 2 precision (p), and what is left of it once v is added to its variance (w).
  vector[J] inflation = inv(1 - square(correlation));
  vector[J] p1 = information[:, 1] .* inflation;
  vector[J] p2 = information[:, 2] .* inflation;
  vector[J] p12 = -correlation .* sqrt(p1 .* p2 + 1e-12);
  vector[J] p_det = p1 .* information[:, 2];
  vector[J] gain2 = 1 + v[2] * p2;
  vector[J] det = gain2 + v[1] * (p1 + v[2] * p_det);
  vector[J] w1 = (p1 + v[2] * p_det) ./ det;
  vector[J] w2 = (p2 + v[1] * p_det) ./ det;
  vector[J] w12 = p12 ./ det;

  // log c given r: endpoint 1, then endpoint 2 given endpoint 1.
  row_vector[2] c0 = fmax(mu_prior[1], mu_prior[2]);
  row_vector[2] p0 = 0.5 * square(c0 ./ mu_prior[2]);
  real t2 = sum(w2) + p0[2];
  real t12 = sum(w12);
  real t1 = sum(w1) + p0[1] - square(t12) / t2;
  real b1 = dot_product(w1, guess[:, 1]) + dot_product(w12, guess[:, 2]) + p0[1] * log(c0[1]);
  real b2 = dot_product(w2, guess[:, 2]) + dot_product(w12, guess[:, 1]) + p0[2] * log(c0[2]);
  real log_c1 = (b1 - t12 * b2 / t2) / t1 + free[1, 1] / sqrt(t1);
  real log_c2 = (b2 - t12 * log_c1) / t2 + free[1, 2] / sqrt(t2);

  // Each dose's offset from log c, in the same order.
  vector[J] gap1 = guess[:, 1] - log_c1;
  vector[J] gap2 = guess[:, 2] - log_c2;
  vector[J] scale1 = sqrt(v[1] * gain2 ./ det);
  vector[J] scale2 = sqrt(v[2] ./ gain2);
  vector[J] offset1 = v[1] * (w1 .* gap1 + w12 .* gap2) + scale1 .* free[3:(J + 2), 1];
  vector[J] offset2 = v[2] * (p2 .* gap2 + p12 .* (gap1 - offset1)) ./ gain2
                      + scale2 .* free[3:(J + 2), 2];

  matrix[J, 2] log_doses = append_col(log_c1 + offset1, log_c2 + offset2);
  row_vector[2] c = exp([log_c1, log_c2]);
  real log_jacobian = sum(log_inv_logit(free[2]) + log1p(r2)) + 2 * (log_c1 + log_c2)
                      - 0.5 * log(t1 * t2) + sum(log_doses) + sum(log(scale1 .* scale2));
  return append_row(append_row(append_row(c .* (1 - r2), c .* r), exp(log_doses)),
                    [log_jacobian, 0]);
}

/** The endpoints' correlation, times about the probability, given tau, that they are dependent. */
vector felt_correlation(vector tau, real dependence) {
  // Under independence tau follows its prior, so a tau near 1 is a sign of dependence.
  return (dependence + (1 - dependence) * square(square(dependence * tau))) .* sin(pi() / 2 * tau);
}

/** Levels of cv. Estimates of two log standard deviations have about the squared correlation. */
matrix cv_levels_of(matrix free, vector tau, matrix guess, matrix n, real dependence,
                    matrix mu_prior) {
  return positive_levels_of(free, guess, 2 * fmax(n - 1, 0.0),
                            0.99 * square(felt_correlation(tau, dependence)), mu_prior);
}

/** Levels of m. The guess moves with cv half as much as a lognormal's would: a gamma's stays. */
matrix m_levels_of(matrix free, matrix cv, vector tau, matrix guess, matrix n, real dependence,
                   matrix mu_prior) {
  matrix[rows(cv), 2] log_variance = log1p(square(cv));
  return positive_levels_of(free, guess + 0.25 * log_variance, n ./ log_variance,
                            felt_correlation(tau, dependence), mu_prior);
}

/** The paper's tau for each dose, and last the log of its priors and its Jacobian. */
vector stock_tau(vector free, vector mu_prior, vector sigma_prior, real guide_logit_tau,
                 vector guide_tau_information) {
  int last = rows(free);
  vector[last + 1] levels = tau_levels_of(free, guide_logit_tau, guide_tau_information, mu_prior);
  return append_row(inv_logit(levels[3:last]),
                    levels[last + 1] + normal_lpdf(levels[3:last] | levels[1], levels[2])
                    + normal_lpdf(levels[1] | mu_prior[1], mu_prior[2])
                    + normal_lpdf(levels[2] | sigma_prior[1], sigma_prior[2]));
}

/** The paper's cv for each dose, over a row that sums to the log of its priors and Jacobian. */
matrix stock_cv(matrix free, vector tau, matrix mu_prior, matrix sigma_prior, matrix guide_log_cv,
                matrix guide_n, real guide_dependence) {
  int last = rows(free);
  // Without the "0 +", stanli 0.24 loses this matrix's size when it writes out the draws.
  matrix[last + 1, 2] levels = 0 + cv_levels_of(free, tau, guide_log_cv, guide_n, guide_dependence,
                                                mu_prior);
  real log_prior = positive_normal_lpdf(levels[3:last] | levels[1], levels[2])
                   + normal_lpdf(levels[1] | mu_prior[1], mu_prior[2])
                   + normal_lpdf(levels[2] | sigma_prior[1], sigma_prior[2]);
  return append_row(levels[3:last], [sum(levels[last + 1]), log_prior]);
}
