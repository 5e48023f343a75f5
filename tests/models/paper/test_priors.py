import numpy as np
import pytest
from scipy import stats

import cobradose_stan as cd
from cobradose_stan.families.candidates import Families
from cobradose_stan.models.paper.model import PaperModel
from cobradose_stan.models.paper.priors import sample_prior


def test_the_defaults_are_the_papers_variances_and_rs_precisions():
    r = cd.Priors.from_r(
        (1, 0.5, 0.25, 0.2, 0.1, 0.25), (5, 5, 2, 5, 5, 2), (1.625, 1), (1, 1, 1.05, 1)
    )
    assert r == cd.Priors()
    assert r.cv_spread.sd == pytest.approx(0.4472, abs=1e-4)


def test_model_priors_are_the_papers():
    prior = (
        PaperModel(priors=cd.Priors(), families=Families.of()).candidate_prior().reshape(2, 2, 4)
    )
    np.testing.assert_allclose(prior.sum(axis=(1, 2)), [0.619, 0.381], atol=5e-4)
    np.testing.assert_allclose(prior.sum(axis=(0, 1)), [0.247, 0.247, 0.259, 0.247], atol=5e-4)


def test_settings_per_endpoint_survive_plain_values():
    priors = cd.Priors(
        cv_location=(cd.Normal(1, sd=2), cd.Normal(3, sd=4)),
        marginal_weights=({"gamma": 3}, {"gamma": 1}),
    )
    assert cd.Priors.from_dict(priors.to_dict()) == priors
    prior = PaperModel(
        priors=priors, families=Families.of(copulas=["independence"])
    ).candidate_prior()
    np.testing.assert_allclose(prior, [3 / 8, 3 / 8, 1 / 8, 1 / 8])


def test_stage_2_is_truncated_even_far_below_zero():
    priors = cd.Priors(cv_location=cd.Normal(-2, sd=1e-9), cv_spread=cd.Normal(0.2, sd=1e-9))
    cv = sample_prior(priors, 5000, 1, np.random.default_rng(0))["cv"].ravel()
    assert stats.kstest(cv, stats.truncnorm(10, np.inf, -2, 0.2).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cd.Normal(1, sd=0), "sd must be positive"),
        (lambda: cd.Normal(np.nan, sd=1), "finite"),
        (lambda: cd.Priors(mean_location=(1, 0.2)), "mean_location must be a prior"),
        (lambda: cd.Priors(tau_spread=(cd.Normal(1, sd=1),) * 2), "tau_spread"),
        (lambda: cd.Priors(copula_weights={"gumbel": 0}), "gumbel"),
        (lambda: cd.Priors(copula_weights=[1, 1, 1, 1]), "map family names"),
        (lambda: cd.Priors.from_r([1] * 5, [1] * 6), "hyper_mu must hold 6"),
        (lambda: cd.Priors.from_dict({"mean_location": {"mean": 1, "var": 2}}), "mean and sd"),
        (lambda: Families.of(["weibull"]), "gamma, lognormal"),
        (lambda: Families.of(copulas=[]), "at least one"),
        (lambda: Families.of(copulas=["gumbel", "Gumbel"]), "each once"),
    ],
)
def test_bad_priors_and_families_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
