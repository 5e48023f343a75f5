// Written by cobradose_stan.engines.dispatch, which adds any families of your own.

matrix marginal_mean_and_cv(int family,
    vector centre, vector spread) {
  if (family == 1) return gamma_mean_and_cv(centre, spread);
  return lognormal_mean_and_cv(centre, spread);
}

int copula_is_gaussian(int family) {
  return family == 3;
}
