"""Calls whose results at release are kept in tests/fixtures/released. Public names only."""

import json
import warnings
from unittest import mock

import numpy as np

import cobradose_stan as cd
from cobradose_stan.extensions import Frank
from tests.helpers import FIXTURES, InThisProcess, quick_fit, read

FOLDER = FIXTURES / "released"
EVENT = "y1 >= 1 and y2 < 1"
RULE = cd.Rule(EVENT, min_gain=0.1, min_probability=0.2, confidence=0.6)
SCENARIO = cd.Scenario((3, 3), mean_1=[1, 1.6], tau=-0.4, marginals=["lognormal", "gamma"])


def plain(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def incomplete_trial():
    a = [0.8, 1.2, "<0.7", 0.9, 1.9, None, 1.1, ">2.2"]
    b = [1.3, 1.1, 1.5, "<0.8", 0.9, 0.6, 1.0, "<0.5"]
    with warnings.catch_warnings(action="ignore", category=cd.DataWarning):
        return read([0] * 4 + [5] * 4, a, b)


def seeded_tables():
    """Everything seeded that does not pass through the sampler, whose draws vary by machine."""
    fit = cd.load(FIXTURES / "simulated_format1.nc")
    with warnings.catch_warnings(action="ignore"):
        tables = {
            "simulated": fit.predict(EVENT, method="simulate", patients_per_draw=7, level=0.8),
            "function": fit.predict(lambda a, b: a > b, patients_per_draw=5, seed=3),
            "patients": fit.sample_patients(3),
            "parameters": fit.parameters(),
            "models": fit.model_probabilities(cd.Priors(copula_weights={"gumbel": 3})),
            "compare": fit.compare(EVENT),
            "recommend": fit.recommend(RULE).table,
            "sensitivity": cd.sensitivity(fit, RULE, refit=False).query("method != 'not run'"),
            "trial": cd.simulate_trial(SCENARIO, seed=5).to_frame(),
            "prior": cd.prior_predictive(invert=True, draws=200, seed=5),
        }
        log_likelihood = np.asarray(fit.to_arviz().log_likelihood["y"])[0, :2].ravel()
    columns = {name: table.to_dict("list") for name, table in tables.items()}
    return plain(columns | {"log likelihood": {"y": log_likelihood}})


def sent_to_stan():
    """A seeded fit's data and sampler settings."""
    import stanli

    priors = cd.Priors(cv_location=(cd.Normal(0.4, sd=0.3), cd.Normal(0.6, sd=0.2)))

    def spy(name):
        method = getattr(stanli.Model, name)
        return mock.patch.object(stanli.Model, name, autospec=True, side_effect=method)

    with spy("__init__") as load, spy("sample") as sample:
        quick_fit(incomplete_trial(), priors=priors, draws=8, warmup=20, seed=7)
    return plain({"data": load.call_args.kwargs["data"], "sampler": sample.call_args.kwargs})


def run_studies(folder, trials):
    """Start or resume a study of each kind, with a user's program and family among them."""
    common = {"trials": trials, "draws": 100, "seed": 1, "workers": 1, "progress": False}
    analyses = {
        "stock": {},
        "own": {"model": cd.StanModel(FOLDER / "users_copy.stan"), "copulas": [Frank()]},
    }
    with warnings.catch_warnings(action="ignore", category=cd.ConvergenceWarning):
        return (
            cd.calibrate((3, 3), study="marginal", store=folder / "calibration.jsonl", **common),
            cd.operating_characteristics(
                SCENARIO, RULE, analyses=analyses, store=folder / "design.jsonl", **common
            ),
        )


CAPPED = cd.Rule("a > 2", min_gain=0.2, caps=[cd.Cap("b > 2", 0.3, 0.3)])
SMALL_TOP = cd.Scenario(
    (4, 4, 2),
    outcomes={"a": cd.Outcome(median=[1, 1.8, 5], cv=0.4), "b": cd.Outcome(median=1.2, cv=0.4)},
)
SHORT = {"model": "general", "copulas": ["independence"], "trials": 4, "draws": 100, "seed": 1}


def capped_design(store, **options):
    """A design whose top dose has too few patients for its cap."""
    return cd.design(SMALL_TOP, CAPPED, store=store, **SHORT, **options)


def design_seeds():
    """The seeds that a design gives Stan: a pilot's and a trial's for each of two analyses."""
    import stanli

    analyses = {name: {"marginals": [name]} for name in ("gamma", "lognormal")}
    options = SHORT | {"analyses": analyses, "trials": 1, "executor": InThisProcess()}
    spy = mock.patch.object(stanli.Model, "sample", autospec=True, side_effect=stanli.Model.sample)
    with spy as sample, warnings.catch_warnings(action="ignore"):
        cd.design(SMALL_TOP, CAPPED, progress=False, sampler="stan", **options | {"draws": 400})
    return [call.kwargs["seed"] for call in sample.call_args_list if "seed" in call.kwargs]


def capped_operating(store, **options):
    return cd.operating_characteristics(SMALL_TOP, CAPPED, store=store, **SHORT, **options)
