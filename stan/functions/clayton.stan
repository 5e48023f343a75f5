// The Clayton copula, C(u1, u2) = (u1^-theta + u2^-theta - 1)^(-1 / theta).

vector clayton_theta(vector tau) {
  return 2 * tau ./ (1 - tau);
}

/** log(u1^-theta + u2^-theta - 1), with the larger power taken out so that none overflows. */
vector clayton_log_sum(vector log_u1, vector log_u2, vector theta) {
  vector[rows(theta)] gap = -magnitude(log_u1 - log_u2);
  vector[rows(theta)] smaller = 0.5 * theta .* (log_u1 + log_u2 + gap);
  return log1p(expm1(theta .* gap) - expm1(smaller)) - smaller;
}

vector clayton_log_density(vector z1, vector z2, vector log_u1, vector log_u2,
                           vector tau, array[] int dose) {
  vector[rows(tau)] theta = clayton_theta(tau);
  vector[rows(tau)] constant = log1p(theta);
  vector[rows(tau)] power = 2 + inv(theta);
  vector[rows(z1)] each = theta[dose];
  return constant[dose] - (1 + each) .* (log_u1 + log_u2)
         - power[dose] .* clayton_log_sum(log_u1, log_u2, each);
}

vector clayton_log_conditional(vector z1, vector z2, vector log_u1, vector log_u2,
                               vector tau, array[] int dose) {
  vector[rows(z1)] theta = clayton_theta(tau[dose]);
  return -(1 + inv(theta)) .* log1p_exp(theta .* (log_u1 - log_u2) + log1m_exp(theta .* log_u2));
}

vector clayton_log_joint(vector z1, vector z2, vector log_u1, vector log_u2,
                         vector tau, array[] int dose) {
  vector[rows(z1)] theta = clayton_theta(tau[dose]);
  return -clayton_log_sum(log_u1, log_u2, theta) ./ theta;
}
