# %% [markdown]
# # Designing a trial
#
# Before there are data: check what the priors imply, tune the model weights, and see how often a
# rule finds the right dose. Every trial here is **simulated**. The studies run at a **reduced
# size**, so their Monte Carlo errors are large. Use 500 trials or more for a real design.

# %%
import os

import cobradose_stan as cd

trials = 2 if os.environ.get("VIGNETTE_SMALL") else 20
response = "y1 > 1 and y2 > 1"

# %% [markdown]
# ## What do the priors imply?
#
# The "value" rows are the ratios that one patient might show, and "gain" is how far two doses
# might differ. If clinicians find those ranges absurd, change the priors now.

# %%
priors = cd.Priors(cv_location=cd.Normal(0.4, sd=0.25))
print(cd.prior_predictive(priors, response, seed=1))

# %% [markdown]
# ## Calibrate the model weights
#
# `calibrate` runs the paper's two studies for your design. With `store`, each trial is saved as it
# finishes, and the same call resumes after an interruption.

# %%
calibration = cd.calibrate(
    arms=(6, 4, 4, 4), priors=priors, trials=trials, seed=1, store="study.jsonl", progress=False
)
print(calibration)

# %%
cd.plot_calibration(calibration)

# %% [markdown]
# Other weights need no new fits, so the search for weights that favour no family is immediate.
# `calibration.tune()` returns them as `Priors`. At this size the copula weights are barely known.

# %%
print(calibration.tuned_weights())

# %% [markdown]
# ## Operating characteristics, on a Dask cluster
#
# In one scenario the drug does nothing; in the other, the response peaks at dose 2. Leave out
# `executor` to use local processes, or pass a client of any cluster: the results are the same.

# %%
from distributed import Client

shared = {"cv_1": 0.3, "cv_2": 0.3, "tau": 0.4}
peak = [1, 1.1, 1.6, 1.3]
scenarios = {
    "no effect": cd.Scenario(mean_1=1, mean_2=1, **shared),
    "peak at 2": cd.Scenario(mean_1=peak, mean_2=peak, **shared),
}
print(scenarios["peak at 2"].probabilities(response))

# %%
rule = cd.Rule(response, min_gain=0.15, confidence=0.8)
with Client(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0") as client:
    result = cd.operating_characteristics(
        scenarios,
        rule,
        sample_sizes=[4, 8],
        priors=priors,
        trials=trials,
        seed=1,
        executor=client,
        progress=False,
    )
print(result)

# %% [markdown]
# The hierarchy pulls the doses toward each other, which shows as bias at the peak.

# %%
accuracy = result.accuracy().query("scenario == 'peak at 2'")
print(accuracy[["patients", "dose", "truth", "bias", "bias_mcse", "coverage", "coverage_mcse"]])
