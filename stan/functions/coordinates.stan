// The _lp forms of the maps in levels.stan, which explains them. Each has no last row, and adds it
// to the target. Stan is to forbid calling them in transformed parameters, so they are kept only
// for programs that already do. They do not call the other forms: the target's terms would then
// be summed in another order, and that rounding changes a seeded fit's draws.

vector tau_levels_lp(vector free, real guess, vector information, vector mu_prior) {
  int J = rows(information);
  real sigma = 0.7 * log1p_exp(free[2]);
  vector[J] shrink = inv(1 + square(sigma) * information);
  real from_data = dot_product(information, shrink);
  real from_prior = inv_square(mu_prior[2]);
  real total = from_data + from_prior;
  real mu = (from_data * guess + from_prior * mu_prior[1]) / total + free[1] / sqrt(total);
  vector[J] scale = sigma * sqrt(shrink);
  target += log_inv_logit(free[2]) - 0.5 * log(total) + sum(log(scale));
  return append_row([mu, sigma]', guess + shrink * (mu - guess) + scale .* free[3:(J + 2)]);
}

matrix positive_levels_lp(matrix free, matrix guess, matrix information, vector correlation,
                          matrix mu_prior) {
  int J = rows(guess);
  row_vector[2] r = 0.5 * log1p_exp(free[2]);
  row_vector[2] r2 = square(r);
  row_vector[2] v = r2 ./ (1 + r2);
  vector[J] inflation = inv(1 - square(correlation));
  vector[J] p1 = information[:, 1] .* inflation;
  vector[J] p2 = information[:, 2] .* inflation;
  vector[J] p12 = -correlation .* sqrt(p1 .* p2 + 1e-12);
  vector[J] p_det = p1 .* information[:, 2];
  vector[J] gain2 = 1 + v[2] * p2;
  vector[J] det = gain2 + v[1] * (p1 + v[2] * p_det);
  vector[J] w1 = (p1 + v[2] * p_det) ./ det;
  vector[J] w2 = (p2 + v[1] * p_det) ./ det;
  vector[J] w12 = p12 ./ det;
  row_vector[2] c0 = fmax(mu_prior[1], mu_prior[2]);
  row_vector[2] p0 = 0.5 * square(c0 ./ mu_prior[2]);
  real t2 = sum(w2) + p0[2];
  real t12 = sum(w12);
  real t1 = sum(w1) + p0[1] - square(t12) / t2;
  real b1 = dot_product(w1, guess[:, 1]) + dot_product(w12, guess[:, 2]) + p0[1] * log(c0[1]);
  real b2 = dot_product(w2, guess[:, 2]) + dot_product(w12, guess[:, 1]) + p0[2] * log(c0[2]);
  real log_c1 = (b1 - t12 * b2 / t2) / t1 + free[1, 1] / sqrt(t1);
  real log_c2 = (b2 - t12 * log_c1) / t2 + free[1, 2] / sqrt(t2);
  vector[J] gap1 = guess[:, 1] - log_c1;
  vector[J] gap2 = guess[:, 2] - log_c2;
  vector[J] scale1 = sqrt(v[1] * gain2 ./ det);
  vector[J] scale2 = sqrt(v[2] ./ gain2);
  vector[J] offset1 = v[1] * (w1 .* gap1 + w12 .* gap2) + scale1 .* free[3:(J + 2), 1];
  vector[J] offset2 = v[2] * (p2 .* gap2 + p12 .* (gap1 - offset1)) ./ gain2
                      + scale2 .* free[3:(J + 2), 2];
  matrix[J, 2] log_doses = append_col(log_c1 + offset1, log_c2 + offset2);
  row_vector[2] c = exp([log_c1, log_c2]);
  target += sum(log_inv_logit(free[2]) + log1p(r2)) + 2 * (log_c1 + log_c2) - 0.5 * log(t1 * t2)
            + sum(log_doses) + sum(log(scale1 .* scale2));
  return append_row(append_row(c .* (1 - r2), c .* r), exp(log_doses));
}

matrix cv_levels_lp(matrix free, vector tau, matrix guess, matrix n, real dependence,
                    matrix mu_prior) {
  return positive_levels_lp(free, guess, 2 * fmax(n - 1, 0.0),
                            0.95 * square(dependence * sin(pi() / 2 * tau)), mu_prior);
}

matrix m_levels_lp(matrix free, matrix cv, vector tau, matrix guess, matrix n, real dependence,
                   matrix mu_prior) {
  matrix[rows(cv), 2] log_variance = log1p(square(cv));
  return positive_levels_lp(free, guess + 0.25 * log_variance, n ./ log_variance,
                            dependence * sin(pi() / 2 * tau), mu_prior);
}
