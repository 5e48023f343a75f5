"""Whole analyses against the authors' R package, on two simulated trials."""

import json

import numpy as np
import pandas as pd
import pytest

import cobradose_stan as cd
from tests.helpers import FIXTURES, Z


def paired(ours, theirs, keys):
    both = pd.DataFrame(theirs).merge(ours, on=keys, suffixes=("_r", ""), validate="1:1")
    assert len(both) == len(theirs)
    return both


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("case", ["positive16", "negative16"])
def test_a_default_fit_converges_and_agrees_with_r(case, engine):
    answer = json.loads((FIXTURES / f"{case}.json").read_text())
    trial = cd.read_trial(FIXTURES / f"{case}.csv", dose="dose", endpoints=["y1", "y2"])
    fit = cd.fit(trial, engine=engine, seed=1, progress=False)
    found, total = fit.diagnostics, fit.settings.chains * fit.settings.draws
    assert fit.inverted == answer["inverted"] and total >= 10_000
    assert (
        found.max_rhat < 1.01 and found.min_dose_ess >= 2000 and found.divergences <= total / 1000
    )

    for table, column in (
        (
            paired(
                fit.model_probabilities(), answer["models"], ["marginal_1", "marginal_2", "copula"]
            ),
            "probability",
        ),
        (paired(fit.parameters(), answer["parameters"], ["dose", "parameter"]), "mean"),
    ):
        # R's answers are rounded to four places.
        allowed = Z * np.hypot(table["mcse"], table["mcse_r"]) + 1e-4
        assert (abs(table[column] - table[f"{column}_r"]) < allowed).all()

    events = paired(
        fit.predict([row["event"] for row in answer["events"]]), answer["events"], ["dose", "event"]
    )
    # R used 9,600 draws, so its error is about ours; it is rounded to three places.
    assert (
        abs(events["probability"] - events["probability_r"]) < Z * 2**0.5 * events["mcse"] + 5e-4
    ).all()
    # R's interval ends carry the noise of 500 patients a draw: up to 0.022 each.
    np.testing.assert_allclose(
        events[["lower", "upper"]], events[["lower_r", "upper_r"]], atol=0.04
    )
