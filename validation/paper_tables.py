"""The paper's Tables 2 and 3, and its two supplement tables, beside ours."""

import numpy as np
import pandas as pd

import cobradose_stan as cd
from cobradose_stan.studies.running.tallies import NO_FIT

from .common import Run

# Row by row, as printed by Hagar, Zhang, Thomas and Martin.
PAPER = {
    (16, "marginal"): """.336 .240 .250 .174  .234 .370 .178 .218
                         .174 .180 .388 .258  .170 .264 .236 .330""",
    (16, "copula"): """.872 .042 .040 .046  .030 .638 .272 .060
                       .030 .240 .442 .288  .032 .128 .346 .494""",
    (160, "marginal"): ".75 .09 .12 .04  .06 .69 .03 .22  .09 0 .78 .13  0 .09 .12 .81",
    (160, "copula"): "1 0 0 0  0 1 0 0  0 0 .92 .08  0 0 .06 .94",
}
# The text says 1,000 trials a row at 16 patients, but every entry is a multiple of 1/500.
PAPER_TRIALS = {16: 500, 160: 100}


def compare(
    calibration: cd.Calibration, patients: int, priors: cd.Priors | None = None
) -> pd.DataFrame:
    """Return our selection table with the paper's, and each difference in standard errors."""
    table = calibration.selection(priors)
    printed = [
        float(x) for study in table["study"].unique() for x in PAPER[patients, study].split()
    ]
    table.loc[table["selected"] != NO_FIT, "paper"] = printed
    n, m = table["trials"], PAPER_TRIALS[patients]
    pooled = (n * table["proportion"] + m * table["paper"]) / (n + m)
    error = np.sqrt(pooled * (1 - pooled) * (1 / n + 1 / m))
    return table.assign(
        patients=patients,
        paper_mcse=np.sqrt(table["paper"] * (1 - table["paper"]) / m),
        z=(table["proportion"] - table["paper"]) / error.where(error > 0, 1),
    )


def by_gaussian_weight(calibration: cd.Calibration) -> pd.DataFrame:
    """Return how Table 3's agreement with the paper depends on the Gaussian copula's weight."""
    rows = []
    for weight in (1, 1.05, 1.1, 1.15, 1.2):
        table = compare(calibration, 16, cd.Priors(copula_weights={"gaussian": weight}))
        table = table[table["study"] == "copula"]
        share = table.query("selected == 'gaussian' and truth != 'independence'")["proportion"]
        rows.append((weight, share.mean(), table["z"].abs().max()))
    return pd.DataFrame(rows, columns=["gaussian_weight", "gaussian_selected", "largest_z"])


def study(run: Run) -> dict[str, pd.DataFrame]:
    """Run both studies at both sizes."""
    small = cd.calibrate(**run.options("paper_16", 500))
    flat = cd.Priors(marginal_weights={"gamma": 1}, copula_weights={"gaussian": 1})
    options = run.options("paper_160", 50, small=1)
    large = cd.calibrate((50, 40, 30, 40), priors=flat, draws=400, **options)
    return {
        "paper_tables": pd.concat([compare(small, 16), compare(large, 160)]),
        "paper_fits": pd.concat(
            [small.fits().assign(patients=16), large.fits().assign(patients=160)]
        ),
        "gaussian_weight": by_gaussian_weight(small),
        "tuned_weights": small.tuned_weights(),
    }
