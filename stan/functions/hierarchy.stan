// Stages 2 and 3.

/** Column k of x is TN(mu[k], sigma[k]^2, 0, infinity). The constant depends on mu and sigma. */
real positive_normal_lpdf(matrix x, row_vector mu, row_vector sigma) {
  int J = rows(x);
  return -0.5 * sum(square((x - rep_matrix(mu, J)) ./ rep_matrix(sigma, J)))
         - J * sum(0.5 * log(2 * pi()) + log(sigma') + log_Phi((mu ./ sigma)'));
}

// The _lp forms of stock_tau and stock_cv in levels.stan, for programs that already call them.

vector stock_tau_lp(vector free, vector mu_prior, vector sigma_prior, real guide_logit_tau,
                    vector guide_tau_information) {
  int last = rows(free);
  vector[last] levels = tau_levels_lp(free, guide_logit_tau, guide_tau_information, mu_prior);
  target += normal_lpdf(levels[3:last] | levels[1], levels[2])
            + normal_lpdf(levels[1] | mu_prior[1], mu_prior[2])
            + normal_lpdf(levels[2] | sigma_prior[1], sigma_prior[2]);
  return inv_logit(levels[3:last]);
}

matrix stock_cv_lp(matrix free, vector tau, matrix mu_prior, matrix sigma_prior,
                   matrix guide_log_cv, matrix guide_n, real guide_dependence) {
  int last = rows(free);
  // Without the "0 +", stanli 0.24 loses this matrix's size when it writes out the draws.
  matrix[last, 2] levels = 0 + cv_levels_lp(free, tau, guide_log_cv, guide_n, guide_dependence,
                                            mu_prior);
  target += positive_normal_lpdf(levels[3:last] | levels[1], levels[2])
            + normal_lpdf(levels[1] | mu_prior[1], mu_prior[2])
            + normal_lpdf(levels[2] | sigma_prior[1], sigma_prior[2]);
  return levels[3:last];
}
