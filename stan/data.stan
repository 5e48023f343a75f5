// Everything that the package passes to a program. Values are on the fitted scale.

int<lower=1> N;                           // patients
int<lower=1> J;                           // doses, the control included
matrix<lower=0>[N, 2] y;                  // the value; its limit if censored; a filler if missing
matrix<lower=0, upper=1>[N, 2] observed;  // 1 where y is the value itself
matrix<lower=-1, upper=1>[N, 2] side;     // -1 below the limit, 1 above it, else 0
array[2 * N] int<lower=1> arm;            // to_vector(y)[i] has mean to_vector(m)[arm[i]]
// Patients are sorted by kind: both values observed; endpoint 2 censored; endpoint 1 censored;
// both censored; one missing.
array[5] int<lower=1> kind_start;

int<lower=1> F;                           // candidate marginal families
int<lower=1> C;                           // candidate copulas
array[F] int marginals;                   // their codes in families.stan
array[C] int copulas;
array[F * F, 2] int pairs;                // each marginal pair, as positions in `marginals`
vector[F * F * C] log_model_prior;

// Stage 3: a normal's mean in row 1 and its standard deviation in row 2; a column per endpoint.
matrix[2, 2] mu_m_prior;
matrix[2, 2] sigma_m_prior;
matrix[2, 2] mu_cv_prior;
matrix[2, 2] sigma_cv_prior;
vector[2] mu_tau_prior;
vector[2] sigma_tau_prior;

// Rough summaries of each arm. They shape the sampler's coordinates, never the posterior.
matrix[J, 2] guide_n;
matrix[J, 2] guide_log_m;
matrix[J, 2] guide_log_cv;
real guide_logit_tau;
vector[J] guide_tau_information;
real<lower=0, upper=1> guide_dependence;
