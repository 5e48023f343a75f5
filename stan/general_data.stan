// Everything that the package passes to a program of the general model. Values are on each
// endpoint's link scale: the log, the value itself if it is real, or the probit if it is binary.

int<lower=1> N;                             // patients
int<lower=2> J;                             // doses, the control included
int<lower=1> K;                             // endpoints
array[N] int<lower=1, upper=J> dose;
matrix[N, K] x;                             // the value, or the lower end of its interval
matrix<lower=0, upper=1>[N, K] measured;    // 1 where x is the value itself
vector<lower=0, upper=1>[K] has_spread;     // 0 for a binary endpoint, whose spread is 1

// Values that are known only to lie in an interval, sorted by endpoint.
int<lower=0> W;
array[K + 1] int<lower=1> interval_start;
array[W] int<lower=1, upper=N> interval_patient;
vector[W] interval_upper;
vector<lower=0, upper=1>[2 * W] interval_closed;  // lower ends, then upper; 0 where infinite

// A column is an endpoint under one marginal family. Columns are sorted by endpoint.
int<lower=1> Q;
array[Q] int<lower=1, upper=K> column_endpoint;
array[Q] int<lower=0> column_family;        // its code in families.stan, or 0 for a normal
int<lower=1> M;                             // choices of a column for every endpoint
matrix<lower=0, upper=1>[M, Q] choice;      // 1 at the columns chosen
int<lower=1> C;                             // candidate copulas
array[C] int copulas;                       // their codes in families.stan
vector[M * C] log_model_prior;              // the copula varies fastest

// The shapes that dose effects can take, as covariances of orthonormal contrasts between doses.
int<lower=1> S;
matrix[J, J - 1] contrasts;
matrix[(J - 1) * (J - 1), S] shapes;        // a covariance matrix in each column

// Stage 3. A normal has its mean in row 1 and its standard deviation in row 2.
matrix[2, K] level_prior;
matrix[2, K] spread_prior;                  // of the log spread
vector<lower=0>[K] spread_variation_prior;
vector<lower=0>[K] effect_size_prior;
real<lower=0> effect_scatter;
vector<lower=0>[S] shape_prior;
real<lower=0> correlation_prior;

// Rough summaries of each arm. They shape the sampler's coordinates, never the posterior.
matrix[J, K] guide_centre;
matrix<lower=0>[J, K] guide_n;              // measured values' worth of information on a centre
matrix[J, K] guide_log_spread;
matrix<lower=0>[J, K] guide_freedom;        // and on a spread
matrix[K, K] guide_trust;                   // the share of each correlation that the data feel
