"""Simulation-based calibration of the 16-model posterior, and of one that is wrong on purpose."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import cobradose_stan as cd
from cobradose_stan.fitting.analysis import Analysis
from cobradose_stan.fitting.record import draws_of
from cobradose_stan.inference.endpoints import named_endpoints
from cobradose_stan.inference.events import parse_event
from cobradose_stan.models.paper.candidates import candidates_of
from cobradose_stan.models.paper.draws import PaperDraws
from cobradose_stan.studies.brief import Brief
from cobradose_stan.studies.runner import Running, run_study
from cobradose_stan.studies.scenario import draw_truth
from cobradose_stan.studies.simulation import simulate
from cobradose_stan.studies.store import Plain
from cobradose_stan.studies.tallies import count_fits

from .common import Run, analysis

KEPT, BINS = 99, 10
QUANTITIES = ("mean_1", "mean_2", "cv_1", "cv_2", "tau", "event")
# The paper's variances, misread as standard deviations.
MISREAD = cd.Priors.from_r(
    (1, 0.5, 0.25, 0.2, 0.1, 0.25), (25, 25, 4, 25, 25, 4), alpha_cop=(1, 1, 1.05, 1)
)


def quantities(draws: PaperDraws, dose: int) -> np.ndarray:
    """Return the ranked quantities on one dose, as (draws, quantities)."""
    event = draws.probabilities([parse_event("y1 > 1 and y2 < 1", named_endpoints(["y1", "y2"]))])
    return np.dstack([draws.mean, draws.cv, draws.tau, event])[:, dose]


def one_trial(
    priors: cd.Priors, fitting: Analysis, effort: Brief, rng: np.random.Generator
) -> Plain:
    """Draw a model and parameters from `priors`, fit, and rank the truth."""
    candidates = candidates_of(fitting.model.families)
    index = rng.choice(len(candidates), p=fitting.model.with_priors(priors).candidate_prior())
    model = candidates[index]
    scenario = cd.Scenario(marginals=model.marginals, copula=model.copula, priors=priors)
    truth = draw_truth(scenario, rng)
    result, record = effort.fit(fitting, simulate(scenario, truth, rng, "SBC"), rng)
    if result is None:
        return record
    # One dose per trial keeps the ranks independent.
    draws, dose = draws_of(result), int(rng.integers(len(scenario.arms)))
    kept = quantities(draws.take(np.linspace(0, len(draws) - 1, KEPT).astype(int)), dose)
    true = quantities(truth, dose)
    # Probabilities below rounding error are ties, which are broken at random.
    kept[:, -1], true[:, -1] = kept[:, -1].round(12), true[:, -1].round(12)
    ranks = (kept < true).sum(axis=0) + rng.integers((kept == true).sum(axis=0) + 1)
    probability = result.model_probabilities()["probability"].to_numpy()
    return record | {"ranks": ranks, "model": index, "probability": probability}


def rank_table(records: list[Plain]) -> pd.DataFrame:
    """Return each quantity's rank histogram, and a chi-squared test of its uniformity."""
    bins = np.array([record["ranks"] for record in records]) * BINS // (KEPT + 1)
    counts = np.array([np.bincount(column, minlength=BINS) for column in bins.T])
    table = pd.DataFrame(counts, columns=[f"bin_{i + 1}" for i in range(BINS)])
    return table.assign(quantity=QUANTITIES, p_value=stats.chisquare(counts, axis=1).pvalue)


def reliability_table(records: list[Plain]) -> pd.DataFrame:
    """Return how often a model is true, by the posterior probability that it was given."""
    p = np.array([record["probability"] for record in records])
    true = np.eye(p.shape[1])[[record["model"] for record in records]]
    rows, edges = [], (0, 0.01, 0.05, 0.1, 0.2, 0.4, 1)
    for low, high in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        inside = (p >= low) & (p < high)
        # At most one model of a trial is true, so each trial is one Bernoulli draw.
        chance = (p * inside).sum(axis=1)
        expected, sd = chance.sum(), np.sqrt((chance * (1 - chance)).sum())
        found = true[inside].sum()
        z = (found - expected) / sd if sd else 0.0
        rows.append((f"{low} to {high}", inside.sum(), expected, found, z))
    return pd.DataFrame(rows, columns=["probability", "models", "expected_true", "true", "z"])


def study(run: Run) -> dict[str, pd.DataFrame]:
    """Run the check on the right model and on the wrong one."""
    tables: dict[str, list[pd.DataFrame]] = {"sbc_ranks": [], "sbc_models": [], "sbc_fits": []}
    for name, priors, trials in (("right", cd.Priors(), 500), ("misread", MISREAD, 100)):
        cells = {name: partial(one_trial, cd.Priors(), analysis(priors), Brief(400))}
        running = Running(**run.options(f"sbc_{name}", trials, small=6))
        records = run_study({"kind": "sbc"}, cells, running)[1]
        fitted = [record for record in records if "ranks" in record]
        tables["sbc_ranks"].append(rank_table(fitted).assign(analysis=name))
        tables["sbc_models"].append(reliability_table(fitted).assign(analysis=name))
        tables["sbc_fits"].append(
            count_fits(pd.DataFrame(records).assign(analysis=name), ["analysis"])
        )
    return {name: pd.concat(parts) for name, parts in tables.items()}
