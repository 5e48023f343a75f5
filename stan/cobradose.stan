// COBRA-DOSE (Hagar, Zhang, Thomas and Martin), equation (3), with the model indicators and
// their Dirichlet priors summed out. Column k of a matrix is endpoint k; row j is dose j.
functions {
#include "paper_functions.stan"
}
data {
#include "data.stan"
}
parameters {
  // The sampler's coordinates; see functions/levels.stan.
  matrix[J + 2, 2] free_m;
  matrix[J + 2, 2] free_cv;
  vector[J + 2] free_tau;
}
transformed parameters {
  row_vector[2] mu_m;
  row_vector[2] sigma_m;
  row_vector[2] mu_cv;
  row_vector[2] sigma_cv;
  real mu_tau;
  real sigma_tau;
  matrix[J, 2] m;
  matrix[J, 2] cv;
  vector[J] logit_tau;
  vector[J] tau;
  real free_log_jacobian;
  {
    vector[J + 3] tau_levels = tau_levels_of(free_tau, guide_logit_tau, guide_tau_information,
                                             mu_tau_prior);
    mu_tau = tau_levels[1];
    sigma_tau = tau_levels[2];
    logit_tau = tau_levels[3:(J + 2)];
    tau = inv_logit(logit_tau);

    matrix[J + 3, 2] cv_levels = cv_levels_of(free_cv, tau, guide_log_cv, guide_n,
                                              guide_dependence, mu_cv_prior);
    mu_cv = cv_levels[1];
    sigma_cv = cv_levels[2];
    cv = cv_levels[3:(J + 2)];

    matrix[J + 3, 2] m_levels = m_levels_of(free_m, cv, tau, guide_log_m, guide_n,
                                            guide_dependence, mu_m_prior);
    mu_m = m_levels[1];
    sigma_m = m_levels[2];
    m = m_levels[3:(J + 2)];

    free_log_jacobian = tau_levels[J + 3] + sum(cv_levels[J + 3]) + sum(m_levels[J + 3]);
  }
  vector[F * F * C] log_model_weight = log_model_prior + model_log_likelihoods(
      m, cv, tau, y, observed, side, arm, kind_start, marginals, pairs, copulas);
}
model {
  target += free_log_jacobian;

  // Stage 1. One model holds for the whole trial, so the mixture is over whole likelihoods.
  target += log_sum_exp(log_model_weight);

  // Stage 2.
  m ~ positive_normal(mu_m, sigma_m);
  cv ~ positive_normal(mu_cv, sigma_cv);
  logit_tau ~ normal(mu_tau, sigma_tau);

  // Stage 3. Each sigma is positive by construction, and its truncation is a constant.
  mu_m ~ normal(mu_m_prior[1], mu_m_prior[2]);
  sigma_m ~ normal(sigma_m_prior[1], sigma_m_prior[2]);
  mu_cv ~ normal(mu_cv_prior[1], mu_cv_prior[2]);
  sigma_cv ~ normal(sigma_cv_prior[1], sigma_cv_prior[2]);
  mu_tau ~ normal(mu_tau_prior[1], mu_tau_prior[2]);
  sigma_tau ~ normal(sigma_tau_prior[1], sigma_tau_prior[2]);
}
