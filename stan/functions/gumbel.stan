// The Gumbel copula, C(u1, u2) = exp(-(x1^theta + x2^theta)^(1 / theta)), where x = -log u
// and theta = 1 / (1 - tau).

/** log((x1^theta + x2^theta)^(1 / theta) / x1), from the gap log x2 - log x1. */
vector gumbel_log_excess(vector gap, vector theta) {
  vector[rows(gap)] distance = magnitude(gap);
  return 0.5 * (gap + distance) + log1p(exp(-theta .* distance)) ./ theta;
}

vector gumbel_log_density(vector z1, vector z2, vector log_u1, vector log_u2,
                          vector tau, array[] int dose) {
  vector[rows(tau)] odds = tau ./ (1 - tau);
  vector[rows(z1)] theta_less_1 = odds[dose];
  vector[rows(z1)] gap = log(log_u2 ./ log_u1);
  vector[rows(z1)] excess = gumbel_log_excess(gap, 1 + theta_less_1);
  vector[rows(z1)] log_C = log_u1 .* exp(excess);
  return log_C - log_u1 - log_u2 + theta_less_1 .* (gap - 2 * excess)
         + log1p(-theta_less_1 ./ log_C);
}

vector gumbel_log_conditional(vector z1, vector z2, vector log_u1, vector log_u2,
                              vector tau, array[] int dose) {
  vector[rows(z1)] theta = inv(1 - tau[dose]);
  // Not gumbel_log_excess: log(1 - p) would magnify the rounding error in its gradient.
  vector[rows(z1)] excess = log1p_exp(theta .* log(log_u2 ./ log_u1)) ./ theta;
  return log_u1 .* expm1(excess) - (theta - 1) .* excess;
}

vector gumbel_log_joint(vector z1, vector z2, vector log_u1, vector log_u2,
                        vector tau, array[] int dose) {
  return log_u1 .* exp(gumbel_log_excess(log(log_u2 ./ log_u1), inv(1 - tau[dose])));
}
