# %% [markdown]
# # Writing your own Stan model
#
# There are two ways to extend the model: add a family, or change the program. Everything else
# (prediction, decisions, plots, the report, studies, saving) then works unchanged. The data here
# are **simulated**, and the contract is in [Extending](../docs/extending.md).

# %%
import os
from pathlib import Path

import numpy as np
from scipy import special

import cobradose_stan as cd
from cobradose_stan.extensions import Frank, dose_response_model

draws = 100 if os.environ.get("VIGNETTE_SMALL") else 1500  # CI runs a reduced size
run = {"engine": "embedded", "draws": draws, "target_accept": 0.9, "seed": 1, "progress": False}

# %% [markdown]
# ## A new marginal
#
# A family is a small class with its Stan code. This one has a heavier tail than the lognormal:
# the log-logistic, whose log has a logistic distribution with scale s. With b = pi s, its mean is
# its median times b / sin(b), and 1 + cv² = tan(b) / b, which Newton's method solves.


# %%
class LogLogistic(cd.Marginal):
    name = "loglogistic"
    stan = """
    vector loglogistic_b(vector cv) {
      vector[rows(cv)] k = 1 + square(cv);
      vector[rows(cv)] b = pi() / 2 * cv ./ sqrt(square(cv) + square(pi()) / 12);
      for (i in 1:4) b -= (b - atan(k .* b)) ./ (1 - k ./ (1 + square(k .* b)));
      return b;
    }
    vector loglogistic_x(vector y, vector m, vector b) {
      return pi() * log(y .* b ./ (m .* sin(b))) ./ b;
    }
    vector loglogistic_log_density(vector y, vector m, vector cv, array[] int group) {
      vector[rows(y)] b = loglogistic_b(cv)[group];
      vector[rows(y)] x = loglogistic_x(y, m[group], b);
      return x - 2 * log1p_exp(x) - log(y .* b / pi());
    }
    vector loglogistic_score(vector y, vector m, vector cv, array[] int group) {
      vector[rows(y)] x = loglogistic_x(y, m[group], loglogistic_b(cv)[group]);
      return inv_Phi(1e-15 + (1 - 2e-15) * inv_logit(x));
    }
    """

    def shape(self, mean, cv):
        """Return the log median and the scale."""
        k, b = 1 + cv**2, np.pi / 2 * cv / np.sqrt(cv**2 + np.pi**2 / 12)
        for _ in range(4):
            b = b - (b - np.arctan(k * b)) / (1 - k / (1 + (k * b) ** 2))
        return np.log(mean * np.sin(b) / b), b / np.pi

    def log_density(self, y, mean, cv):
        centre, scale = self.shape(mean, cv)
        x = (np.log(y) - centre) / scale
        return x - 2 * np.logaddexp(0, x) - np.log(y * scale)

    def score(self, y, mean, cv):
        centre, scale = self.shape(mean, cv)
        x = (np.log(y) - centre) / scale
        return -np.sign(x) * special.ndtri_exp(special.log_expit(-np.abs(x)))

    def quantile(self, score, mean, cv):
        centre, scale = self.shape(mean, cv)
        return np.exp(centre + scale * (special.log_ndtr(score) - special.log_ndtr(-score)))


# %% [markdown]
# `check_family` holds the Stan code to the Python, and the Python to the stated mean and cv. It
# raises an error that names any check that fails.

# %%
print(cd.check_family(LogLogistic()).to_string(float_format="{:.0e}".format))

# %% [markdown]
# Pass the object beside the stock names. The shipped Frank copula is added in the same way.

# %%
fit = cd.fit(
    cd.example_trial(),
    marginals=["lognormal", LogLogistic()],
    copulas=["independence", "gaussian", Frank()],
    **run,
)
cd.plot_models(fit)

# %% [markdown]
# ## A new program
#
# `cobradose new-model mine.stan` copies the stock program to edit. Here is a shorter one, in which
# each dose's mean follows an Emax curve. It includes the package's functions and data, keeps the
# stock cv and tau, and outputs the four variables that the package needs.

# %%
_ = Path("emax.stan").write_text("""
functions {
#include "paper_functions.stan"
}
data {
#include "data.stan"
  vector[J] mg;
}
parameters {
  row_vector[2] log_start;
  row_vector[2] log_fold;
  real log_ed50;
  matrix[J + 2, 2] free_cv;
  vector[J + 2] free_tau;
}
transformed parameters {
  matrix[J, 2] m = exp(rep_matrix(log_start, J) + (mg ./ (mg + exp(log_ed50))) * log_fold);
  // The last row of each is its log prior.
  vector[J + 1] free_taus = stock_tau(free_tau, mu_tau_prior, sigma_tau_prior, guide_logit_tau,
                                      guide_tau_information);
  vector[J] tau = free_taus[1:J];
  matrix[J + 1, 2] free_cvs = stock_cv(free_cv, tau, mu_cv_prior, sigma_cv_prior, guide_log_cv,
                                       guide_n, guide_dependence);
  matrix[J, 2] cv = free_cvs[1:J];
  vector[F * F * C] log_model_weight = log_model_prior + model_log_likelihoods(
      m, cv, tau, y, observed, side, arm, kind_start, marginals, pairs, copulas);
}
model {
  target += free_taus[J + 1] + sum(free_cvs[J + 1]) + log_sum_exp(log_model_weight);
  log_start ~ normal(0, 0.5);
  log_fold ~ normal(0, 0.7);
  log_ed50 ~ normal(1, 1);
}
""")
emax = cd.StanModel("emax.stan", data=lambda trial: {"mg": trial.doses})

# %% [markdown]
# An Emax curve cannot fall. The shipped `dose_response_model` can. Compare both with the stock
# hierarchy on a trial whose response peaks at 4 mg.

# %%
mg, peak = [0, 1, 2, 4, 6], [1, 1.4, 1.7, 1.75, 1.1]
truth = cd.Scenario([6] * 5, doses=mg, mean_1=peak, mean_2=1, cv_1=0.3, cv_2=0.3, tau=0.4)
trial, event = cd.simulate_trial(truth, seed=1), "y1 > 1.3"

models = {"stock": None, "emax": emax, "curve": dose_response_model(mg)}
fits = {name: cd.fit(trial, model=model, invert=False, **run) for name, model in models.items()}
table = truth.probabilities(event).rename(columns={"probability": "truth"})
print(table.assign(**{name: f.predict(event)["probability"] for name, f in fits.items()}))

# %%
cd.plot_probabilities(fits["curve"], event)

# %% [markdown]
# ## Saving
#
# The file holds the Stan source, as a record. It holds no Python, so name your families to load it.

# %%
fit.save("fit.nc")
loaded = cd.load("fit.nc", families=[LogLogistic(), Frank()])
print(loaded.predict().equals(fit.predict()))
