"""The general model, the paper's and counting, each at a false pick rate of 10%."""

import warnings

import pandas as pd

import cobradose_stan as cd

from .common import Run

SIZES, FALSE_PICK_RATE = [4, 8], 0.1
ANALYSES = {"general": {"model": "general"}, "paper": {"model": "paper", "invert": False}}


def shapes(cv: float, largest: float) -> dict[str, cd.Scenario]:
    """Return the usual shapes for two ratios that move together."""
    outcomes = {name: cd.Outcome(median=1, cv=cv) for name in ("y1", "y2")}
    base = cd.Scenario((1,) * 4, outcomes=outcomes, correlation=0.5)
    return base.shapes(dict.fromkeys(outcomes, largest))


VACCINE = shapes(cv=1, largest=10)
# The scenarios, the response, and the trials of a null scenario and of another.
STUDIES = {
    "ratios": (shapes(cv=0.5, largest=1.7), "y1 > 1 and y2 > 1", 300, 150),
    "vaccine": (
        {"flat vaccine": VACCINE["flat"], "ten-fold vaccine": VACCINE["linear"]},
        "y1 > 2 and y2 > 2",
        200,
        100,
    ),
}


def study(run: Run) -> dict[str, pd.DataFrame]:
    """Analyse the same trials three ways, at two sizes."""
    designs = []
    for name, (scenarios, event, nulls, others) in STUDIES.items():
        # That the paper's priors do not suit a vaccine is what this measures.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            design = cd.design(
                scenarios,
                cd.Rule(event, min_gain=0.2),
                sample_sizes=SIZES[:1] if run.small else SIZES,
                false_pick_rate=0.5 if run.small else FALSE_PICK_RATE,
                confirm=False,
                analyses=ANALYSES,
                null_trials=2 if run.small else nulls,
                **run.options(f"comparison_{name}", others, small=1),
            )
        designs.append(design)
    return {
        f"comparison_{table}": pd.concat(getattr(design, table)() for design in designs)
        for table in ("truth", "outcomes", "accuracy", "fits")
    }
