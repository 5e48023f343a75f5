"""Each kind's rows in the tables of parameters and contrasts, against SciPy."""

import numpy as np
import pytest
from scipy import stats

import cobradose_stan as cd
from tests.helpers import quick_fit


def test_a_rate_and_a_counts_mean_are_on_the_users_scale():
    outcomes = {
        "b": cd.Outcome("binary", rate=[0.2, 0.7]),
        "c": cd.Outcome("count", mean=[2, 6], sd=4),
    }
    trial = cd.simulate_trial(cd.Scenario((12, 9), outcomes=outcomes), seed=1)
    fit = quick_fit(trial, marginals=["lognormal"], copulas=["independence"])
    centre, spread = (fit.posterior[name].reshape(-1, 2, 2) for name in ("centre", "spread"))
    rate = stats.norm.cdf(centre[..., 0])
    counts = np.arange(1, np.ceil(1.5 * trial.values[:, 1].max()) + 1)[:, None, None]
    mean = stats.norm.sf(np.log(counts), centre[..., 1], spread[..., 1]).sum(axis=0)

    table = fit.parameters().query("dose == 1").set_index("parameter")["estimate"]
    expected = [np.median(x) for x in (rate[:, 1] - rate[:, 0], mean[:, 1] / mean[:, 0])]
    # A count's terms past 24 are integrated, and not summed.
    close = {"rel": 1e-4}
    assert table["rate_1"] == pytest.approx(np.median(rate[:, 1]))
    assert table["mean_2"] == pytest.approx(np.median(mean[:, 1]), **close)
    assert list(table[["difference_1", "fold_change_2"]]) == pytest.approx(expected, **close)
    assert list(fit.fold_changes()["estimate"][2:]) == pytest.approx(expected, **close)
