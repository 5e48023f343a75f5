"""What model averaging buys over independence, and over one wrong model."""

import pandas as pd

import cobradose_stan as cd

from .common import Run

SCENARIO = cd.Scenario(
    mean_1=[1.0, 1.1, 1.7, 1.3],
    mean_2=[1.0, 1.1, 1.7, 1.3],
    cv_1=0.5,
    cv_2=0.5,
    tau=0.6,
    marginals="lognormal",
    copula="clayton",
)
RULE = cd.Rule("y1 > 1 and y2 > 1", min_probability=0.5, confidence=0.7)
ANALYSES = {
    "model averaging": {},
    "independence": {"copulas": ["independence"]},
    "gamma and Gumbel only": {"marginals": ["gamma"], "copulas": ["gumbel"]},
}


def study(run: Run) -> dict[str, pd.DataFrame]:
    """Fit the same trials three ways, at two sizes."""
    result = cd.operating_characteristics(
        {"lognormal, Clayton": SCENARIO},
        RULE,
        sample_sizes=[(5, 4, 3, 4), 8],
        analyses=ANALYSES,
        invert=False,
        draws=300,
        **run.options("averaging", 100),
    )
    return {
        "averaging_accuracy": result.accuracy(),
        "averaging_selection": result.selection(),
        "averaging_fits": result.fits(),
    }
