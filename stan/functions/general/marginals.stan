// A marginal family on the link scale. Value i has centre centre[dose[i]] and spread
// spread[dose[i]]. Family 0 is the normal, and the others are families of exp(x).

/** Column 1: each value's normal score. Column 2: its log density, if `with_density`. */
matrix link_terms(int family, vector x, vector centre, vector spread, array[] int dose,
                  int with_density) {
  vector[rows(x)] z;
  vector[rows(x)] log_f = rep_vector(0, rows(x));
  if (family == 0) {
    z = (x - centre[dose]) ./ spread[dose];
    if (with_density) {
      vector[rows(spread)] constant = -log(spread) - 0.5 * log(2 * pi());
      log_f = constant[dose] - 0.5 * square(z);
    }
  } else {
    // Without the "0 +", stanli 0.24 loses this matrix's size when it writes out the draws.
    matrix[rows(spread), 2] own = 0 + marginal_mean_and_cv(family, centre, spread);
    z = marginal_score(family, exp(x), own[:, 1], own[:, 2], dose);
    if (with_density) log_f = x + marginal_log_density(family, exp(x), own[:, 1], own[:, 2], dose);
  }
  return append_col(z, log_f);
}
