"""Convergence at the default settings on simulated trials that are hard to sample."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import cobradose_stan as cd

from .common import SEED, Run


def trials() -> dict[str, cd.Trial]:
    """Return the cases."""

    def simulated(*arms: int, **truth: float) -> cd.Trial:
        return cd.simulate_trial(cd.Scenario(arms or (5, 4, 3, 4), **truth), seed=SEED)

    titres, outlier = simulated(6, 6, 6, 6, cv_1=0.8, cv_2=0.8), simulated()
    spike = np.ones(outlier.values.shape)
    spike[6, 0] = 30
    return {
        "2 doses": simulated(8, 8),
        "cv 0.03": simulated(cv_1=0.03, cv_2=0.03),
        "cv 2": simulated(cv_1=2, cv_2=2),
        "tau 0.9": simulated(tau=0.9),
        "two-fold titres": replace(titres, values=2 ** np.log2(titres.values).round()),
        "a 30-fold outlier": replace(outlier, values=outlier.values * spike),
        "12 doses": simulated(*[3] * 12),
        "two arms of one": simulated(5, 1, 1, 4),
        "all arms of one": simulated(*[1] * 6),
        "160 patients": simulated(50, 40, 30, 40),
    }


def study(run: Run) -> dict[str, pd.DataFrame]:
    """Fit each case with nothing but a seed."""
    rows = []
    for name, trial in list(trials().items())[: 1 if run.small else None]:
        with warnings.catch_warnings(action="ignore"):
            result = cd.fit(trial, engine="embedded", seed=SEED, progress=False)
        found, settings = result.diagnostics, result.settings
        draws = settings.chains * settings.draws
        rows.append(
            (name, draws, found.max_rhat, round(found.min_dose_ess), found.divergences, found.ok)
        )
    columns = ["case", "draws", "max_rhat", "min_dose_ess", "divergences", "ok"]
    return {"hard_cases": pd.DataFrame(rows, columns=columns)}
