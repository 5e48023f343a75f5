// Each endpoint's mean follows a smooth curve in dose, which may rise and then fall.
// cv, tau and the model averaging are the paper's.
functions {
#include "functions.stan"
}
data {
#include "data.stan"
  vector<lower=0, upper=1>[J] x;  // dose, scaled from 0 (lowest) to 1 (highest)
}
parameters {
  row_vector<lower=0>[2] start;   // the curve at x = 0
  row_vector[2] rise;             // its log fold change from x = 0 to x = 1
  row_vector[2] arch;             // how far its middle stands above a straight line, in logs
  row_vector<lower=0>[2] scatter; // of the doses' log means around the curve
  matrix[J, 2] free_m;
  matrix[J + 2, 2] free_cv;
  vector[J + 2] free_tau;
}
transformed parameters {
  matrix[J, 2] m = diag_post_multiply(
      exp(x * rise + 4 * (x .* (1 - x)) * arch + diag_post_multiply(free_m, scatter)), start);
  vector[J] tau = stock_tau_lp(free_tau, mu_tau_prior, sigma_tau_prior, guide_logit_tau,
                               guide_tau_information);
  matrix[J, 2] cv = stock_cv_lp(free_cv, tau, mu_cv_prior, sigma_cv_prior, guide_log_cv, guide_n,
                                guide_dependence);
  vector[F * F * C] log_model_weight = log_model_prior + model_log_likelihoods(
      m, cv, tau, y, observed, side, arm, kind_start, marginals, pairs, copulas);
}
model {
  target += log_sum_exp(log_model_weight);
  start ~ normal(mu_m_prior[1], mu_m_prior[2]);
  rise ~ normal(0, 0.7);
  arch ~ normal(0, 0.7);
  scatter ~ normal(0, 0.1);
  to_vector(free_m) ~ std_normal();
}
