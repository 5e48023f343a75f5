// The paper's hierarchies of tau, cv and m, in the sampler's coordinates of coordinates.stan.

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
