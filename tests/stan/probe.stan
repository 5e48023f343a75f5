// Evaluates one of the package's functions at x, so that tests can read its value and gradient.
functions {
#include "functions.stan"
}
data {
  int N;
  int which;
  int family;
  vector[N] y;
  array[N] int each;
}
parameters {
  matrix[N, 3] x;
}
transformed parameters {
  vector[N] value;
  {
    vector[N] a = x[:, 1];
    vector[N] b = x[:, 2];
    vector[N] c = x[:, 3];
    if (which == 1) value = marginal_log_density(family, y, a, b, each);
    if (which == 2) value = marginal_score(family, y, a, b, each);
    if (which == 3) value = copula_log_density(family, a, b, log_uniform(a), log_uniform(b), c, each);
    if (which == 4) value = copula_log_conditional(family, a, b, log_uniform(a), log_uniform(b), c, each);
    if (which == 5) value = copula_log_joint(family, a, b, log_uniform(a), log_uniform(b), c, each);
    if (which == 6) value = log_Phi(a);
  }
}
model {
  target += sum(value);
}
