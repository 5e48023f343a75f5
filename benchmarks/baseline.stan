// The baseline: a plain transcription of the paper's equation (3) for complete data, with
// textbook copulas, Stan's own gamma_p for each patient, and dose parameters non-centred by the
// truncated normal's quantile function.
functions {
  real positive_quantile(real z, real mu, real sigma) {
    return mu - sigma * inv_Phi(Phi(mu / sigma) * Phi(-z));
  }
}
data {
#include "data.stan"
}
parameters {
  vector[2] mu_m;
  vector<lower=0>[2] sigma_m;
  vector[2] mu_cv;
  vector<lower=0>[2] sigma_cv;
  real mu_tau;
  real<lower=0> sigma_tau;
  matrix[J, 2] free_m;
  matrix[J, 2] free_cv;
  vector[J] free_tau;
}
transformed parameters {
  matrix[J, 2] m;
  matrix[J, 2] cv;
  vector[J] tau = inv_logit(mu_tau + sigma_tau * free_tau);
  vector[16] log_model_weight;
  for (j in 1:J) {
    for (k in 1:2) {
      m[j, k] = positive_quantile(free_m[j, k], mu_m[k], sigma_m[k]);
      cv[j, k] = positive_quantile(free_cv[j, k], mu_cv[k], sigma_cv[k]);
    }
  }
  {
    vector[2 * N] shape = inv_square(to_vector(cv)[arm]);
    vector[2 * N] rate = shape ./ to_vector(m)[arm];
    vector[2 * N] sigma = sqrt(log1p(inv(shape)));
    vector[2 * N] mu = log(to_vector(m)[arm]) - square(sigma) / 2;
    vector[N] t = tau[arm[1:N]];
    vector[N] clayton = 2 * t ./ (1 - t);
    vector[N] rho = sin(pi() / 2 * t);
    vector[N] gumbel = inv(1 - t);
    array[2, 2] real log_f;
    array[2, 2] vector[N] x;
    array[2, 2] vector[N] z;
    for (k in 1:2) {
      int from = (k - 1) * N + 1;
      int to = k * N;
      array[2] vector[N] u;
      log_f[k, 1] = gamma_lpdf(y[:, k] | shape[from:to], rate[from:to]);
      log_f[k, 2] = lognormal_lpdf(y[:, k] | mu[from:to], sigma[from:to]);
      for (i in 1:N) u[1, i] = gamma_p(shape[from + i - 1], y[i, k] * rate[from + i - 1]);
      u[2] = Phi((log(y[:, k]) - mu[from:to]) ./ sigma[from:to]);
      for (r in 1:2) {
        // As in the R package, u is kept off 0 and 1.
        x[k, r] = -log(1e-12 + (1 - 2e-12) * u[r]);
        z[k, r] = inv_Phi(1e-12 + (1 - 2e-12) * u[r]);
      }
    }
    for (r in 1:2) {
      for (s in 1:2) {
        vector[N] a = x[1, r];
        vector[N] b = x[2, s];
        vector[N] log_w = log(exp(gumbel .* log(a)) + exp(gumbel .* log(b))) ./ gumbel;
        int first = 8 * (r - 1) + 4 * (s - 1);
        log_model_weight[(first + 1):(first + 4)] = log_f[1, r] + log_f[2, s] + [
          0,
          sum(log1p(clayton) + (1 + clayton) .* (a + b)
              - (2 + inv(clayton)) .* log(exp(clayton .* a) + exp(clayton .* b) - 1)),
          sum(square(z[2, s]) - square(z[2, s] - rho .* z[1, r]) ./ (1 - square(rho))
              - log1m(square(rho))) / 2,
          sum(a + b - exp(log_w) + (gumbel - 1) .* log(a .* b) + (1 - 2 * gumbel) .* log_w
              + log(exp(log_w) + gumbel - 1))]';
      }
    }
    log_model_weight += log_model_prior;
  }
}
model {
  target += log_sum_exp(log_model_weight);
  to_vector(free_m) ~ std_normal();
  to_vector(free_cv) ~ std_normal();
  free_tau ~ std_normal();
  mu_m ~ normal(mu_m_prior[1], mu_m_prior[2]);
  sigma_m ~ normal(sigma_m_prior[1], sigma_m_prior[2]);
  mu_cv ~ normal(mu_cv_prior[1], mu_cv_prior[2]);
  sigma_cv ~ normal(sigma_cv_prior[1], sigma_cv_prior[2]);
  mu_tau ~ normal(mu_tau_prior[1], mu_tau_prior[2]);
  sigma_tau ~ normal(sigma_tau_prior[1], sigma_tau_prior[2]);
}
