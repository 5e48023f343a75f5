// The baseline: a plain transcription of the paper's equation (3) for complete data. Scalar
// loops, Stan's own gamma_p, and dose parameters non-centred by the truncated normal's quantile.
functions {
  real positive_quantile(real z, real mu, real sigma) {
    return mu - sigma * inv_Phi(Phi(mu / sigma) * Phi(-z));
  }

  real clayton(real u, real v, real tau) {
    real theta = 2 * tau / (1 - tau);
    return log1p(theta) - (1 + theta) * log(u * v)
           - (2 + 1 / theta) * log(u ^ -theta + v ^ -theta - 1);
  }

  real gaussian(real u, real v, real tau) {
    real rho = sin(pi() * tau / 2);
    real a = inv_Phi(u);
    real b = inv_Phi(v);
    return -0.5 * log1m(rho ^ 2)
           - (rho ^ 2 * (a ^ 2 + b ^ 2) - 2 * rho * a * b) / (2 * (1 - rho ^ 2));
  }

  real gumbel(real u, real v, real tau) {
    real theta = 1 / (1 - tau);
    real a = -log(u);
    real b = -log(v);
    real w = (a ^ theta + b ^ theta) ^ (1 / theta);
    return a + b - w + (theta - 1) * log(a * b) + (1 - 2 * theta) * log(w) + log(w + theta - 1);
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
  vector[16] log_model_weight = log_model_prior;
  for (j in 1:J) {
    for (k in 1:2) {
      m[j, k] = positive_quantile(free_m[j, k], mu_m[k], sigma_m[k]);
      cv[j, k] = positive_quantile(free_cv[j, k], mu_cv[k], sigma_cv[k]);
    }
  }
  for (i in 1:N) {
    int j = arm[i];
    matrix[2, 2] log_f;
    matrix[2, 2] u;
    for (k in 1:2) {
      real shape = 1 / cv[j, k] ^ 2;
      real sigma = sqrt(log1p(cv[j, k] ^ 2));
      real mu = log(m[j, k]) - sigma ^ 2 / 2;
      log_f[k, 1] = gamma_lpdf(y[i, k] | shape, shape / m[j, k]);
      log_f[k, 2] = lognormal_lpdf(y[i, k] | mu, sigma);
      // As in the R package, u is kept off 0 and 1.
      u[k, 1] = 1e-12 + (1 - 2e-12) * gamma_p(shape, y[i, k] * shape / m[j, k]);
      u[k, 2] = 1e-12 + (1 - 2e-12) * Phi((log(y[i, k]) - mu) / sigma);
    }
    for (r in 1:2) {
      for (s in 1:2) {
        int first = 8 * (r - 1) + 4 * (s - 1);
        real both = log_f[1, r] + log_f[2, s];
        log_model_weight[first + 1] += both;
        log_model_weight[first + 2] += both + clayton(u[1, r], u[2, s], tau[j]);
        log_model_weight[first + 3] += both + gaussian(u[1, r], u[2, s], tau[j]);
        log_model_weight[first + 4] += both + gumbel(u[1, r], u[2, s], tau[j]);
      }
    }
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
