"""Whether a study's analyses suit its scenarios: by their cautions, and by their results."""

import numpy as np
import pandas as pd
from scipy import special

from ...errors import DataError, written_plainly
from ...models.interface import Model
from ..scenarios.scenario import Scenario
from ..scenarios.simulation import simulate_trial

SAMPLE = 9
# An error in a probability that matters to a decision.
LARGE_BIAS = 0.1


def foreseen(name: str, scenario: Scenario, analysis: str, model: Model) -> list[str]:
    """Say if `fit` would find the priors or the model unsuited to most of a scenario's trials."""
    found: list[str] = []
    for seed in range(SAMPLE):
        trial = simulate_trial(scenario, seed=seed)
        try:
            found += [c for c in model.settled(trial).cautions(trial) if c.grave][:1]
        except DataError:
            # The study itself counts the trials that cannot be fitted.
            continue
    message = f'The analysis "{analysis}" does not suit the scenario "{name}". In a typical trial, '
    return [message + found[0]] if len(found) > SAMPLE / 2 else []


def shown_by(accuracy: pd.DataFrame, level: float) -> list[str]:
    """Say where the estimates are far from the truth, and their intervals mostly miss it."""
    table = accuracy[accuracy["trials"] > 0]
    covered = np.round(table["coverage"] * table["trials"])
    unlikely = special.bdtr(covered, table["trials"], level) < 0.001 / max(len(table), 1)
    poor = table[unlikely & (table["coverage"] < level / 2) & (table["bias"].abs() > LARGE_BIAS)]
    worst = poor.sort_values("bias", key=abs, ascending=False)
    return [
        f'The analysis "{row.analysis}" does not suit the scenario "{row.scenario}": on dose '
        f"{written_plainly(row.dose)} it estimates {row.truth + row.bias:.0%} where the truth is "
        f"{row.truth:.0%}, and {row.coverage:.0%} of its intervals cover that. Try other priors, "
        "or another model."
        for row in worst.drop_duplicates(["scenario", "analysis"]).itertuples()
    ]
