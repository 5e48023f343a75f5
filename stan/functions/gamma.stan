// The gamma marginal: shape 1 / cv^2 and rate 1 / (m cv^2), the paper's equation (1).
// Value i has mean m[group[i]] and coefficient of variation cv[group[i]].

/** shape log(shape) - shape - lgamma(shape), which as written cancels badly as cv nears 0. */
vector gamma_constant(vector cv) {
  // Stirling's remainder is about cv^2 / 12, so take it at a shape capped at 1e6, then correct.
  vector[rows(cv)] capped = inv(square(cv) + 1e-6);
  return (capped - 0.5) .* log(capped) - capped - lgamma(capped) + 1e-6 / 12 - log(cv);
}

vector gamma_log_density(vector y, vector m, vector cv, array[] int group) {
  vector[rows(m)] shape = inv_square(cv);
  vector[rows(m)] constant = gamma_constant(cv);
  vector[rows(y)] ratio = y ./ m[group];
  return constant[group] - shape[group] .* (ratio - 1 - log(ratio)) - log(y);
}

/** sign(ratio - 1) sqrt(2 (ratio - 1 - log ratio)), smooth through ratio = 1. */
vector signed_root_deviance(vector ratio) {
  vector[rows(ratio)] log_ratio = log(ratio);
  // Adding 1e-8 of the Taylor series above and below removes the 0 / 0.
  return log_ratio .* sqrt((2 * (ratio - 1 - log_ratio) + 1e-8 * (1 + log_ratio / 3))
                           ./ (square(log_ratio) + 1e-8));
}

/**
 * The normal score, inv_Phi(F(y)).
 *
 * Stan's gamma CDFs have wrong or NaN gradients at shapes that this model visits. The score is
 * eta / cv, the leading term of Temme's expansion, plus a bounded correction: a polynomial in
 * squashed copies of cv (w) and eta (t).
 */
vector gamma_score(vector y, vector m, vector cv, array[] int group) {
  int G = rows(m);
  int N = rows(y);
  vector[G] w = cv ./ sqrt(square(cv) + 3.25 ^ 2);
  vector[G] width = 1.6 + 0.3 * cv;
  vector[N] eta = signed_root_deviance(y ./ m[group]);
  vector[N] v = (eta + 2.25) ./ width[group];
  vector[N] t = v ./ (1.5 + sqrt(1 + square(v)));

  vector[G] centred = 2 * w - 1;
  matrix[G, 9] powers;
  powers[:, 1] = w;
  for (k in 2:9) powers[:, k] = powers[:, k - 1] .* centred;
  matrix[G, 11] coefficient = powers * gamma_score_table();

  vector[N] correction = coefficient[group, 11];
  for (k in 1:10) correction = correction .* t + coefficient[group, 11 - k];
  return eta ./ cv[group] + correction;
}
