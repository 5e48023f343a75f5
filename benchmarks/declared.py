"""What rare events cost, and what harms, amounts, grades and covariates do."""

import statistics
from typing import Any

import numpy as np

import cobradose_stan as cd

from .tasks import timed_fit

RESPONSE = cd.Outcome("binary", rate=[0.1, 0.3, 0.45, 0.5])
GRADES = [
    [0.65, 0.23, 0.09, 0.02, 0.01],
    [0.5, 0.29, 0.14, 0.06, 0.01],
    [0.35, 0.31, 0.2, 0.11, 0.03],
    [0.21, 0.29, 0.26, 0.17, 0.07],
]


def _ratios(trials: list[cd.Trial], usual: Any, **options: Any) -> str:
    runs = [timed_fit(trial, "general", seed, **options) for seed, trial in enumerate(trials, 1)]
    ratios = np.array([wall for wall, _ in runs]) / usual
    converged = sum(fit.diagnostics.ok for _, fit in runs)
    return f"{', '.join(f'{x:.1f}x' for x in np.sort(ratios))}; {converged} converged"


def rare_events() -> None:
    """Print default fits of 45 patients with a rare harm, against the example trial's."""
    # The first fit pays for imports and for translating the program.
    usual = statistics.median(
        [timed_fit(cd.example_trial(), "general", s)[0] for s in range(4)][1:]
    )
    cases = {
        "DLT in 2 to 15%": cd.Outcome("binary", rate=[0.02, 0.05, 0.1, 0.15]),
        "DLT in 1 to 10%": cd.Outcome("binary", rate=[0.01, 0.03, 0.06, 0.1]),
        "any grade in 2 to 15%": cd.Outcome(
            "ordinal",
            levels=range(4),
            probabilities=[[1 - p, p / 2, p / 3, p / 6] for p in (0.02, 0.05, 0.1, 0.15)],
        ),
    }
    for name, harm in cases.items():
        scenario = cd.Scenario((9, 12, 12, 12), outcomes={"response": RESPONSE, "harm": harm})
        trials = [cd.simulate_trial(scenario, seed=seed) for seed in range(1, 6)]
        print(f"{name}: {_ratios(trials, usual)}")
        print(f"  declared: {_ratios(trials, usual, priors=cd.GeneralPriors(harms=['harm']))}")


def declarations() -> None:
    """Print default fits of 40 patients with all four, against the same patients with none."""
    outcomes = {
        "y": cd.Outcome(median=[1, 1.6, 2.2, 2.8], cv=0.65),
        "grade": cd.Outcome("ordinal", levels=range(5), probabilities=GRADES),
    }
    scenario = cd.Scenario(
        (10,) * 4,
        doses=(0, 5, 15, 50),
        outcomes=outcomes,
        covariates={"baseline": cd.Outcome(median=1, cv=0.5)},
        correlation={("y", "grade"): 0.3, ("y", "baseline"): 0.6},
    )
    trials = [cd.simulate_trial(scenario, seed=seed) for seed in range(1, 5)]
    priors = cd.GeneralPriors(harms=["grade"], dose_scale="amount")
    timed_fit(cd.example_trial(), "general", 0)
    # With no ordinal kind, a grade has to be read as a count.
    plain = [
        cd.read_trial(t.to_frame(), dose="dose", endpoints=["y", "grade"], kinds={"grade": "count"})
        for t in trials
    ]
    usual = [timed_fit(trial, "general", seed)[0] for seed, trial in enumerate(plain, 1)]
    print("with none:", ", ".join(f"{wall:.1f} s" for wall in usual))
    print(f"with all four: {_ratios(trials, usual, priors=priors)}")
