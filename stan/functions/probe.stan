// Calls the functions that only users' programs use, so that a stored study notices a change in
// them. It is evaluated at one point, and never sampled.
functions {
#include "paper_functions.stan"
}
data {
#include "data.stan"
}
parameters {
  vector[J + 2] a;
  matrix[J + 2, 2] b;
}
model {
  vector[J] tau = stock_tau_lp(a, mu_tau_prior, sigma_tau_prior, guide_logit_tau,
                               guide_tau_information);
  matrix[J, 2] cv = stock_cv_lp(b, tau, mu_cv_prior, sigma_cv_prior, guide_log_cv, guide_n, 0.5);
  target += sum(m_levels_lp(b, cv, tau, guide_log_m, guide_n, 0.5, mu_m_prior));
  target += sum(stock_tau(a, mu_tau_prior, sigma_tau_prior, 0.0, guide_tau_information));
  target += sum(stock_cv(b, tau, mu_cv_prior, sigma_cv_prior, guide_log_cv, guide_n, 0.5));
}
