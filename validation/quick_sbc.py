"""Simulation-based calibration of the quick sampler, on the trials of both of Stan's studies."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import cobradose_stan as cd
from cobradose_stan.decisions.analyser import CONVERGED, UNCONVERGED
from cobradose_stan.fitting.analysis import Analysis
from cobradose_stan.fitting.brief import ForDecisions, StanAnalyser
from cobradose_stan.fitting.quick import QuickAnalyser
from cobradose_stan.models.choice import choose_model
from cobradose_stan.models.general.draws import GeneralDraws
from cobradose_stan.models.general.model import GeneralModel
from cobradose_stan.studies.design.search import DRAWS
from cobradose_stan.studies.running.runner import Running, run_study
from cobradose_stan.studies.running.store import Plain
from cobradose_stan.studies.running.tallies import count_fits

from . import declared_sbc, general_sbc
from .common import Run
from .ranks import rank_table, ranks_of

# So many trials would show the least correlation between the kept draws, so those are far apart.
KEPT = 9
# An event on two endpoints has an exact probability, and so a cheap one.
PAIR = "y > 1.5 and not event"
Simulate = Callable[[GeneralModel, np.random.Generator], tuple[GeneralDraws, cd.Trial]]
Quantities = Callable[[GeneralDraws, cd.Trial, int], np.ndarray]


def one_trial(
    model: GeneralModel,
    simulate: Simulate,
    quantities: Quantities,
    event: str,
    rng: np.random.Generator,
) -> Plain:
    """Simulate a trial, sample it as a design would, and rank the truth."""
    truth, trial = simulate(model, rng)
    analyser = QuickAnalyser(StanAnalyser(Analysis(model, "embedded"), ForDecisions(DRAWS)))
    draws, _, run = analyser.run(model.settled(trial), trial, cd.Rule(event, min_gain=0.1), rng)
    kept = draws.take(np.linspace(0, len(draws) - 1, KEPT).astype(int))
    dose = int(rng.integers(len(trial.doses)))
    true, drawn = (
        np.column_stack([*np.divmod(own.candidate, len(own.copulas)), quantities(own, trial, dose)])
        for own in (truth, kept)
    )
    status = UNCONVERGED if run["problem"] else CONVERGED
    return run | {"status": status, "ranks": ranks_of(true, drawn, rng)}


def study(run: Run) -> dict[str, pd.DataFrame]:
    """Rank the truth in 5,000 trials of three kinds, and in 5,000 with all four declarations."""
    kinds = general_sbc.simulate, partial(general_sbc.quantities, event=PAIR), PAIR
    declared = declared_sbc.simulate, declared_sbc.quantities, declared_sbc.EVENT
    template = declared_sbc.template()
    model = choose_model(template, priors=declared_sbc.PRIORS).settled(template)
    studies = {
        "kinds": (
            {
                k: partial(one_trial, general_sbc.model_for(k), *kinds)
                for k in ("count", "titre-rise")
            },
            general_sbc.QUANTITIES,
        ),
        "declarations": (
            {"all four": partial(one_trial, model, *declared)},
            declared_sbc.QUANTITIES,
        ),
    }
    ranks, fits = [], []
    for name, (cells, names) in studies.items():
        running = Running(**run.options(f"quick_sbc_{name}", 5000 // len(cells)))
        records = run_study({"kind": "quick sbc"}, cells, running)[1]
        ranks.append(
            rank_table(records, ("marginals", "copula", *names), KEPT).assign(analysis=name)
        )
        fits.append(count_fits(pd.DataFrame(records).assign(analysis=name), ["analysis"]))
    return {"quick_sbc_ranks": pd.concat(ranks), "quick_sbc_fits": pd.concat(fits)}
