"""The whole program: likelihood.stan, hierarchy.stan and the sampler's coordinates."""

import itertools
import re

import numpy as np
import pytest
from scipy import special, stats

import cobradose_stan as cd
from cobradose_stan.engines import embedded
from cobradose_stan.engines.choice import ENGINES
from cobradose_stan.engines.program import GENERATED, STAN_FOLDER, assemble, stock_program
from cobradose_stan.engines.sampling import Sampling
from cobradose_stan.extensions import dose_response_model
from cobradose_stan.families.candidates import Families
from cobradose_stan.inference.summaries import mean_and_error
from cobradose_stan.models.paper.candidates import candidates_of
from cobradose_stan.models.paper.contract import stan_data
from cobradose_stan.models.paper.inversion import fitted_scale
from cobradose_stan.models.paper.likelihood import log_likelihood
from cobradose_stan.models.paper.model import PaperModel
from cobradose_stan.trial.status import ABOVE, BELOW, MISSING, OBSERVED
from tests import oracle
from tests.helpers import FIXTURES, MODELS, Z

ALL = Families.of()
PROGRAM = assemble(stock_program("cobradose.stan"), ALL)
CURVE = dose_response_model().path
TRIAL = cd.example_trial()
Y, STATUS = fitted_scale(TRIAL, inverted=True)
WEIGHTS = {"gamma": 1.625, "gaussian": 1.05}
PRIOR = np.array([np.prod([WEIGHTS.get(name, 1) for name in model]) for model in MODELS])
PRIOR /= PRIOR.sum()


def data(status=STATUS, priors=None, candidates=ALL):
    return stan_data(Y, status, TRIAL.dose_index, 4, priors or cd.Priors(), candidates)


def run(engine, stan_data, draws=2, warmup=30, chains=1):
    sampling = Sampling(chains=chains, warmup=warmup, draws=draws, seed=3, target_accept=0.9)
    output = ENGINES[engine].sample(
        PROGRAM, stan_data, None, sampling, progress=False, parallel=True
    )
    return {name: x.reshape(-1, *x.shape[2:]) for name, x in output.variables.items()}


def scipy_weights(m, cv, tau):
    def likelihood(model):
        arms = [
            oracle.density(model, Y[TRIAL.dose_index == j], m[j], cv[j], tau[j]) for j in range(4)
        ]
        return np.log(np.concatenate(arms)).sum()

    return np.log(PRIOR) + [likelihood(model) for model in MODELS]


def test_all_16_likelihoods_match_scipy(engine):
    out = run(engine, data())
    for m, cv, tau, weight in zip(
        out["m"], out["cv"], out["tau"], out["log_model_weight"], strict=True
    ):
        # The gamma score's 1e-5 is multiplied by the copula's slope and summed over 32 values.
        np.testing.assert_allclose(weight, scipy_weights(m, cv, tau), atol=2e-3)


@pytest.mark.parametrize(
    "path", [STAN_FOLDER / "cobradose.stan", FIXTURES / "released" / "users_copy.stan"]
)
def test_log_density_is_the_papers_equation_3(path):
    model, rng = embedded.load(assemble(cd.StanModel(path), ALL), data()), np.random.default_rng(1)
    names = ["mu_m", "sigma_m", "m", "mu_cv", "sigma_cv", "cv", "mu_tau", "sigma_tau", "logit_tau"]

    def natural(free):
        out = embedded.outputs_at(model, free)
        return np.concatenate([np.ravel(out[name]) for name in names])

    def positive(x, mu, sigma):
        return stats.truncnorm.logpdf(x, -mu / sigma, np.inf, mu, sigma).sum()

    gaps = []
    # The last point has a negative mu_cv, where the truncation constant matters most.
    for free in [*rng.normal(0, 0.7, (3, 30)), np.eye(30)[13] * 4]:
        out = embedded.outputs_at(model, free)
        p = {name: out[name][0] for name in [*names, "tau"]}
        jacobian = [
            (natural(free + step) - natural(free - step)) / 2e-5 for step in np.eye(30) * 1e-5
        ]
        expected = (
            special.logsumexp(scipy_weights(p["m"], p["cv"], p["tau"]))
            + positive(p["m"], p["mu_m"], p["sigma_m"])
            + positive(p["cv"], p["mu_cv"], p["sigma_cv"])
            + stats.norm.logpdf(p["logit_tau"], p["mu_tau"], p["sigma_tau"]).sum()
            + stats.norm.logpdf([p["mu_m"] - 1, p["mu_cv"] - 0.5], 0, 0.2**0.5).sum()
            + positive(p["sigma_m"], 0.2, 0.2**0.5)
            + positive(p["sigma_cv"], 0.1, 0.2**0.5)
            + stats.norm.logpdf(p["mu_tau"], 0.25, 0.5**0.5)
            + positive(p["sigma_tau"], 0.25, 0.5**0.5)
            + np.linalg.slogdet(jacobian)[1]
        )
        gaps.append(model.log_prob_grad(free)[0] - expected)
    assert p["mu_cv"][0] < 0
    assert np.ptp(gaps) < 2e-3


def test_every_kind_of_patient_matches_python(engine):
    # test_likelihood.py holds the Python terms to numerical integration.
    status = np.array(list(itertools.product([OBSERVED, BELOW, ABOVE, MISSING], repeat=2)))
    out = run(engine, data(status))
    parameters = [out[name][:, TRIAL.dose_index] for name in ("m", "cv", "tau")]
    expected = np.column_stack(
        [log_likelihood(m, Y, status, *parameters).sum(1) for m in candidates_of(ALL)]
    )
    found = special.softmax(out["log_model_weight"], axis=1)
    np.testing.assert_allclose(found, special.softmax(np.log(PRIOR) + expected, axis=1), atol=1e-4)
    likely = found > 1e-6
    np.testing.assert_allclose(
        (out["log_model_weight"] - np.log(PRIOR))[likely], expected[likely], atol=2e-3
    )


@pytest.mark.parametrize("status", [STATUS, np.tile([[0, 0], [-1, 0], [1, 2], [1, -1]], (4, 1))])
@pytest.mark.parametrize(
    "families", [(["lognormal"], ["gumbel", "clayton"]), (["lognormal", "gamma"], ["independence"])]
)
def test_a_subset_shares_the_program_and_the_likelihoods(families, status):
    subset = Families.of(*families)
    assert assemble(stock_program("cobradose.stan"), subset).source == PROGRAM.source
    out = run("embedded", data(status, candidates=subset))
    parameters = [out[name][:, TRIAL.dose_index] for name in ("m", "cv", "tau")]
    expected = np.column_stack(
        [log_likelihood(m, Y, status, *parameters).sum(1) for m in candidates_of(subset)]
    )
    np.testing.assert_allclose(
        out["log_model_weight"],
        np.log(PaperModel(priors=cd.Priors(), families=subset).candidate_prior()) + expected,
        atol=2e-3,
    )


def test_without_data_the_priors_come_back(engine):
    priors = cd.Priors(mean_location=(cd.Normal(1, sd=0.2**0.5), cd.Normal(30, sd=5)))
    out = run(engine, data(np.full((16, 2), MISSING), priors), draws=2000, warmup=400, chains=2)
    rng, n = np.random.default_rng(0), 200_000

    def positive(mu, sigma):
        return stats.truncnorm.rvs(-mu / sigma, np.inf, mu, sigma, n, random_state=rng)

    sd = 0.2**0.5
    expected = {
        "m": [positive(rng.normal(1, sd, n), positive(0.2, sd)), out["m"][:, 1, 0]],
        "m2": [positive(rng.normal(30, 5, n), positive(0.2, sd)), out["m"][:, 2, 1]],
        "cv": [positive(rng.normal(0.5, sd, n), positive(0.1, sd)), out["cv"][:, 0, 1]],
        "mu_cv": [rng.normal(0.5, sd, n), out["mu_cv"][:, 0]],
        "sigma_m": [positive(0.2, sd), out["sigma_m"][:, 0]],
        "tau": [
            rng.normal(rng.normal(0.25, 0.5**0.5, n), positive(0.25, 0.5**0.5)),
            out["logit_tau"][:, 3],
        ],
    }
    shares = np.array([0.1, 0.5, 0.9])
    for name, (exact, draws) in expected.items():
        found, error = mean_and_error(draws[:, None] < np.quantile(exact, shares))
        assert (np.abs(found - shares) < Z * error).all(), name
    np.testing.assert_allclose(special.softmax(out["log_model_weight"][0]), PRIOR)


def test_no_block_falls_back_to_the_interpreter(monkeypatch):
    monkeypatch.setenv("STANLI_NO_INTERPRETER", "1")
    for status in (STATUS, np.tile([[0, 0], [-1, 0], [1, 2], [1, -1]], (4, 1))):
        assert embedded.load(PROGRAM, data(status)).n_unconstrained == 30


def test_the_stored_dispatch_is_the_generated_one():
    for name, source in GENERATED.items():
        assert (STAN_FOLDER / name).read_text() == source(ALL)


@pytest.mark.parametrize("copula", ["independence", "clayton", "gaussian", "gumbel"])
@pytest.mark.parametrize("side", [ABOVE, BELOW])
def test_the_gradient_is_right_with_a_limit_far_in_a_tail(copula, side):
    y, status = Y.copy(), STATUS.copy()
    status[3, 0] = side
    candidates = Families.of(["lognormal"], [copula])
    given = stan_data(y, status, TRIAL.dose_index, 4, cd.Priors(), candidates)
    given["y"][-1, 0] *= 15.0**side
    model, steps = embedded.load(PROGRAM, given), np.eye(30) * 1e-5
    for free in np.random.default_rng(0).uniform(-1, 1, (5, 30)):
        up, down = ([model.log_prob_grad(free + s * h)[0] for h in steps] for s in (1, -1))
        slopes = np.subtract(up, down) / 2e-5
        np.testing.assert_allclose(model.log_prob_grad(free)[1], slopes, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(
    "path", [*STAN_FOLDER.glob("*.stan"), STAN_FOLDER / "functions" / "levels.stan", CURVE]
)
def test_no_shipped_program_calls_an_lp_function(path):
    assert not re.search(r"_lp\s*\(", path.read_text())
