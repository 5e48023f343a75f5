// The general model's baseline: the stock likelihood and priors, with the dose effects
// non-centred in the usual way.
functions {
#include "general_functions.stan"
}
data {
#include "general_data.stan"
}
parameters {
  row_vector[K] free_level;
  row_vector[K] free_spread_level;
  matrix[J - 1, K] free_centre;
  matrix[J - 1, K] free_spread;
  vector<lower=0>[K] spread_variation;
  real<lower=0> common_size;
  vector[K] size_departure;
  simplex[S] shape_share;
  cholesky_factor_corr[K] L;
  vector[W] place;
}
transformed parameters {
  matrix[K, K] correlation = multiply_lower_tri_self_transpose(L);
  vector[K] effect_size = common_size * effect_size_prior .* exp(effect_scatter * size_departure);
  matrix[J, K] spread;
  matrix[J, K] centre;
  {
    matrix[J, K] log_spread = rep_matrix(free_spread_level, J)
                              + contrasts * diag_post_multiply(free_spread, spread_variation);
    matrix[J - 1, J - 1] across_doses = cholesky_decompose(
        to_matrix(shapes * shape_share, J - 1, J - 1));
    matrix[K, K] across_endpoints = diag_pre_multiply(
        effect_size .* exp(free_spread_level' .* has_spread), L);
    spread = floored_spreads(log_spread, has_spread);
    centre = rep_matrix(free_level, J) + contrasts * across_doses * free_centre * across_endpoints';
  }
  vector[M * C] log_model_weight = log_model_prior + general_log_likelihoods(
      centre, spread, L, place, x, measured, dose, interval_start, interval_patient,
      interval_upper, interval_closed, column_endpoint, column_family, choice, copulas);
}
model {
  target += log_sum_exp(log_model_weight);
  place ~ std_normal();
  L ~ lkj_corr_cholesky(correlation_prior);
  free_level ~ normal(level_prior[1], level_prior[2]);
  free_spread_level ~ normal(spread_prior[1], spread_prior[2]);
  to_vector(free_centre) ~ std_normal();
  to_vector(free_spread) ~ std_normal();
  spread_variation ~ student_t(4, 0, spread_variation_prior);
  common_size ~ cauchy(0, 1);
  size_departure ~ std_normal();
  shape_share ~ dirichlet(shape_prior);
}
