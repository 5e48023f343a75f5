// Written by cobradose_stan.engines.dispatch, which adds any families of your own.

vector marginal_log_density(int family,
    vector y, vector m, vector cv, array[] int group) {
  if (family == 1) return gamma_log_density(y, m, cv, group);
  return lognormal_log_density(y, m, cv, group);
}

vector marginal_score(int family,
    vector y, vector m, vector cv, array[] int group) {
  if (family == 1) return gamma_score(y, m, cv, group);
  return lognormal_score(y, m, cv, group);
}

vector copula_log_density(int family,
    vector z1, vector z2, vector log_u1, vector log_u2, vector tau, array[] int dose) {
  if (family == 1) return independence_log_density(z1, z2, log_u1, log_u2, tau, dose);
  if (family == 2) return clayton_log_density(z1, z2, log_u1, log_u2, tau, dose);
  if (family == 3) return gaussian_log_density(z1, z2, log_u1, log_u2, tau, dose);
  return gumbel_log_density(z1, z2, log_u1, log_u2, tau, dose);
}

vector copula_log_conditional(int family,
    vector z1, vector z2, vector log_u1, vector log_u2, vector tau, array[] int dose) {
  if (family == 1) return independence_log_conditional(z1, z2, log_u1, log_u2, tau, dose);
  if (family == 2) return clayton_log_conditional(z1, z2, log_u1, log_u2, tau, dose);
  if (family == 3) return gaussian_log_conditional(z1, z2, log_u1, log_u2, tau, dose);
  return gumbel_log_conditional(z1, z2, log_u1, log_u2, tau, dose);
}

vector copula_log_joint(int family,
    vector z1, vector z2, vector log_u1, vector log_u2, vector tau, array[] int dose) {
  if (family == 1) return independence_log_joint(z1, z2, log_u1, log_u2, tau, dose);
  if (family == 2) return clayton_log_joint(z1, z2, log_u1, log_u2, tau, dose);
  if (family == 3) return gaussian_log_joint(z1, z2, log_u1, log_u2, tau, dose);
  return gumbel_log_joint(z1, z2, log_u1, log_u2, tau, dose);
}

int copula_has_dependence(int family) {
  return family != 1;
}
