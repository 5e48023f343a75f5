// The lognormal marginal with mean m and coefficient of variation cv, the paper's equation (2).
// Value i has mean m[group[i]] and coefficient of variation cv[group[i]].

/** The normal score, inv_Phi(F(y)). */
vector lognormal_score(vector y, vector m, vector cv, array[] int group) {
  vector[rows(m)] log_variance = log1p(square(cv));
  vector[rows(m)] location = log(m) - 0.5 * log_variance;
  vector[rows(m)] scale = sqrt(log_variance);
  return (log(y) - location[group]) ./ scale[group];
}

vector lognormal_log_density(vector y, vector m, vector cv, array[] int group) {
  vector[rows(m)] constant = -0.5 * log(2 * pi() * log1p(square(cv)));
  return constant[group] - log(y) - 0.5 * square(lognormal_score(y, m, cv, group));
}
