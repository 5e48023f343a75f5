// The Frank copula. frank.py mirrors these functions.

vector frank_theta(vector tau) {
  array[7] real c = {9.00001, -8.99936, 7.23708, -6.64272, 4.68029, -1.00967, -0.26579};
  vector[rows(tau)] polynomial = rep_vector(c[7], rows(tau));
  for (k in 1:6) polynomial = polynomial .* tau + c[7 - k];
  return tau ./ (1 - tau) .* polynomial;
}

/** Logs of the two positive terms of (1 - e^-theta) - (1 - e^-theta u1) (1 - e^-theta u2). */
matrix frank_terms(vector log_u1, vector log_u2, vector theta) {
  vector[rows(theta)] b = theta .* exp(log_u2);
  return append_col(log1m_exp(-b) - theta .* exp(log_u1), log1m_exp(theta .* expm1(log_u2)) - b);
}

vector frank_log_denominator(vector log_u1, vector log_u2, vector theta) {
  matrix[rows(theta), 2] terms = frank_terms(log_u1, log_u2, theta);
  return terms[:, 1] + log1p_exp(terms[:, 2] - terms[:, 1]);
}

vector frank_log_density(vector z1, vector z2, vector log_u1, vector log_u2,
                         vector tau, array[] int dose) {
  vector[rows(tau)] theta = frank_theta(tau);
  vector[rows(tau)] constant = log(theta) + log1m_exp(-theta);
  return constant[dose] - theta[dose] .* (exp(log_u1) + exp(log_u2))
         - 2 * frank_log_denominator(log_u1, log_u2, theta[dose]);
}

vector frank_log_conditional(vector z1, vector z2, vector log_u1, vector log_u2,
                             vector tau, array[] int dose) {
  matrix[rows(z1), 2] terms = frank_terms(log_u1, log_u2, frank_theta(tau[dose]));
  return -log1p_exp(terms[:, 2] - terms[:, 1]);
}

vector frank_log_joint(vector z1, vector z2, vector log_u1, vector log_u2,
                       vector tau, array[] int dose) {
  vector[rows(z1)] theta = frank_theta(tau[dose]);
  return log(log1p_exp(log1m_exp(-theta .* exp(log_u1)) + log1m_exp(-theta .* exp(log_u2))
                       - frank_log_denominator(log_u1, log_u2, theta)) ./ theta + 1e-300);
}
