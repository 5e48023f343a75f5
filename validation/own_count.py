"""How often a dose fails a cap on its own count. These are binomial sums, with no simulation."""

import numpy as np
import pandas as pd
from scipy import stats

import cobradose_stan as cd
from cobradose_stan.decisions.verdicts import over_on_count

from .common import Run

PATIENTS = (1, 3, 6, 12, 24)
# Each cap, and true chances of the harm: within it, at it, and over it.
CHANCES = {0.1: (0.02, 0.05, 0.1, 0.3), 0.3: (0.1, 0.2, 0.3, 0.5)}


def study(run: Run) -> dict[str, pd.DataFrame]:
    """Return the chance that the count alone drops a dose, at a cap's default confidence."""
    rows = []
    for limit, chances in CHANCES.items():
        for n in PATIENTS:
            harmed = np.arange(n + 1)
            over = over_on_count(cd.Cap("harm", limit), harmed, np.array(n))
            rows += [(limit, p, n, stats.binom(n, p).pmf(harmed) @ over) for p in chances]
    return {"own_count": pd.DataFrame(rows, columns=["cap", "truth", "patients", "dropped"])}
