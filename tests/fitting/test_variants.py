from dataclasses import replace

import numpy as np

import cobradose_stan as cd
from cobradose_stan.engines.sampling import Sampling
from cobradose_stan.fitting.analysis import Analysis
from cobradose_stan.fitting.variants import Variant, by_refitting


def test_a_refit_gains_chains_until_it_converges(example_fit, monkeypatch):
    def refit(divergences):
        seeds = []

        def sample(self, trial, run, **_):
            rows = slice(2, 4) if len(seeds) % 2 else slice(2)
            statistics = {name: x[rows].copy() for name, x in example_fit.statistics.items()}
            statistics["diverging"][:] = False
            statistics["diverging"][0, : 0 if seeds else divergences] = True
            seeds.append(run.seed)
            return replace(
                example_fit,
                settings=replace(example_fit.settings, chains=2),
                posterior={name: x[rows] for name, x in example_fit.posterior.items()},
                statistics=statistics,
            )

        monkeypatch.setattr(Analysis, "sample", sample)
        variant = Variant("same", example_fit.specification, "")
        return by_refitting(example_fit, variant, "embedded", False), seeds

    # Three divergences are too many for 2,000 draws, and few enough for 4,000.
    result, seeds = refit(3)
    assert seeds == [1, 2] and result.settings.chains == 4 and result.diagnostics.ok
    np.testing.assert_array_equal(result.posterior["tau"], example_fit.posterior["tau"])
    result, seeds = refit(50)
    assert seeds == [1, 2, 3] and not result.diagnostics.ok


def test_the_chains_of_neighbouring_seeds_differ(example_fit):
    analysis = Analysis(example_fit.specification, "embedded")
    runs = [Sampling(chains=2, warmup=20, draws=5, seed=seed) for seed in (1, 2)]
    last = [analysis.sample(example_fit.trial, run).posterior["tau"][:, -1, 0] for run in runs]
    assert len(np.unique(last)) == 4


def test_a_refit_is_as_long_however_the_fits_draws_were_split(example_fit, monkeypatch):
    runs = []
    monkeypatch.setattr(
        Analysis, "sample", lambda self, trial, run, **_: runs.append(run) or example_fit
    )
    for chains, draws in ((4, 2500), (40, 250)):
        fit = replace(
            example_fit, settings=replace(example_fit.settings, chains=chains, draws=draws)
        )
        by_refitting(fit, Variant("same", fit.specification, ""), "embedded", False)
    assert [(run.chains, run.draws) for run in runs] == [(2, 1000)] * 2


def test_an_analysis_that_picks_another_dose_is_marked(example_fit, monkeypatch):
    moved = {name: example_fit.posterior[name].copy() for name in ("mean", "cv", "tau")}
    for values in moved.values():
        values[:, :, 1:] = np.roll(values[:, :, 1:], 1, axis=2)
    other = replace(example_fit, posterior={**example_fit.posterior, **moved})
    vars(other)["diagnostics"] = example_fit.diagnostics
    monkeypatch.setattr(
        "cobradose_stan.fitting.sensitivity.by_refitting",
        lambda fit, variant, *_: other if variant.name == "general model" else fit,
    )
    rule = cd.Rule("t_cells > 1", choose="best")
    table = cd.sensitivity(example_fit, rule, priors={}, reweight=False)
    picks = table.query("recommended").set_index("analysis")
    assert picks["dose"]["general model"] != picks["dose"]["as fitted"]
    assert list(picks.index[~picks["same_pick"]]) == ["general model"]
