// The general model: one to six endpoints of any kind, on ordered doses. docs/model.md defines it.
// Column k of a matrix is endpoint k; row j is dose j. Values are on each endpoint's link scale.
functions {
#include "general_functions.stan"
}
data {
#include "general_data.stan"
}
parameters {
  // The sampler's coordinates; see functions/general/coordinates.stan.
  vector[(J + 1) * K] free_spread;
  vector[J * K] free_centre;

  vector<lower=0>[K] spread_variation;  // of the doses' log spreads around their level
  real<lower=0> common_size;            // of the doses' effects, over the prior's median size
  vector[K] size_departure;             // each endpoint's, from the common size
  simplex[S] shape_share;               // of the variance between doses
  cholesky_factor_corr[K] L;
  vector[W] place;                      // the normal score of a value's place in its interval
}
transformed parameters {
  matrix[K, K] correlation = multiply_lower_tri_self_transpose(L);
  vector[K] effect_size = common_size * effect_size_prior .* exp(effect_scatter * size_departure);
  vector[K] spread_level;
  matrix[J, K] unit_departure;
  matrix[J, K] spread;
  vector[K] level;
  matrix[J - 1, K] unit_effect;
  matrix[J, K] centre;
  real log_jacobian;
  {
    matrix[K, K] guide_correlation = correlation .* guide_trust;
    matrix[K, K] guide_precision = inverse_of(guide_correlation);

    vector[(J + 1) * K + 1] spreads = spread_coordinates(
        free_spread, spread_variation, spread_prior, guide_log_spread, guide_freedom,
        guide_correlation, guide_precision);
    matrix[J + 1, K] spread_terms = to_matrix(spreads[1:((J + 1) * K)], J + 1, K);
    spread_level = spread_terms[1]';
    unit_departure = spread_terms[2:(J + 1)];
    spread = dose_spreads(spread_level, diag_post_multiply(unit_departure, spread_variation),
                          has_spread);

    // The effects' covariance is across_endpoints across_endpoints' times the same over doses.
    matrix[K, K] across_endpoints = diag_pre_multiply(
        effect_size .* exp(spread_level .* has_spread), L);
    matrix[J, J - 1] across_doses = contrasts * cholesky_decompose(
        to_matrix(shapes * shape_share, J - 1, J - 1));

    vector[J * K + 1] centres = centre_coordinates(
        free_centre, across_doses, across_endpoints, level_prior, guide_centre,
        sqrt(guide_n) ./ spread, guide_precision);
    matrix[J, K] centre_terms = to_matrix(centres[1:(J * K)], J, K);
    level = centre_terms[1]';
    unit_effect = centre_terms[2:J];
    centre = rep_matrix(level', J) + across_doses * unit_effect * across_endpoints';
    log_jacobian = spreads[(J + 1) * K + 1] + centres[J * K + 1];
  }
  vector[M * C] log_model_weight = log_model_prior + general_log_likelihoods(
      centre, spread, L, place, x, measured, dose, interval_start, interval_patient,
      interval_upper, interval_closed, column_endpoint, column_family, choice, copulas);
}
model {
  // Stage 1. One candidate holds for the whole trial, so the mixture is over whole likelihoods.
  target += log_sum_exp(log_model_weight);
  place ~ std_normal();
  L ~ lkj_corr_cholesky(correlation_prior);

  // Stage 2, with the Jacobian of the coordinates.
  target += log_jacobian - 0.5 * sum(square(unit_effect)) - 0.5 * sum(square(unit_departure));

  // Stage 3.
  target += normal_lpdf(level | level_prior[1]', level_prior[2]');
  target += normal_lpdf(spread_level | spread_prior[1]', spread_prior[2]');
  spread_variation ~ student_t(4, 0, spread_variation_prior);
  common_size ~ cauchy(0, 1);
  size_departure ~ std_normal();
  shape_share ~ dirichlet(shape_prior);
}
