# %% [markdown]
# # The paper's analysis, step by step
#
# Section 5 of the paper analyses DEN-181, a trial of 16 patients. Those data are not public, so
# this vignette uses a **simulated** trial with the same arm sizes, and its numbers are not the
# paper's. A patient responds if T cells rise and inflammatory dendritic cells fall.

# %%
import cobradose_stan as cd

trial = cd.example_trial()
response = "t_cells > 1 and dc < 1"
cd.plot_data(trial, events=response)

# %% [markdown]
# ## Fit the 16 models (Table 4)
#
# The endpoints move in opposite directions and the copulas allow only positive dependence, so the
# fit inverts `t_cells`, as the paper does.

# %%
fit = cd.fit(trial, engine="embedded", seed=1, progress=False)
print(fit)

# %% [markdown]
# Sixteen patients rule out independence, but say little about the marginals. That is the reason
# to average over models instead of choosing one.

# %%
cd.plot_models(fit)

# %% [markdown]
# ## Joint probabilities (Table 5)
#
# With no argument, `predict` gives the four quadrants around no change. The inversion is undone.

# %%
print(fit.predict())

# %%
cd.plot_probabilities(fit)

# %% [markdown]
# ## The endpoints taken separately (Table 6)

# %%
separate = cd.fit(trial, copulas=["independence"], engine="embedded", seed=1, progress=False)
print(separate.predict(["t_cells > 1", "dc < 1"]))

# %% [markdown]
# Ignoring the dependence changes the chance of responding on both.

# %%
both = fit.predict(response)[["dose", "probability"]]
print(both.assign(if_independent=separate.predict(response)["probability"]))

# %% [markdown]
# ## Does the model describe the data?
#
# The patients should lie in the dense part of their dose's predictive distribution.

# %%
cd.plot_contours(fit, response)

# %% [markdown]
# ## Choose a dose
#
# The paper stops at the tables. A rule, fixed before the trial, turns them into a decision.

# %%
print(fit.compare(response))

# %%
rule = cd.Rule(response, min_gain=0.1, confidence=0.8)
print(fit.recommend(rule))

# %% [markdown]
# Last, see which dose the rule picks under other priors and under single models.

# %%
checks = cd.sensitivity(fit, rule=rule, progress=False)
print(checks.query("recommended")[["analysis", "method", "dose", "probability", "confidence"]])
