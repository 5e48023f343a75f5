"""Small invented trials, and fixed draws, for the general model's tests."""

import warnings

import numpy as np
import pandas as pd

import cobradose_stan as cd
from cobradose_stan.families.candidates import Families
from cobradose_stan.inference.endpoints import named_endpoints
from cobradose_stan.models.general.model import GeneralModel

COLUMNS = {
    "dose": [0] * 4 + [1] * 3 + [2] * 3,
    "a": [0.8, 1.3, "<0.7", 1.0, 1.9, None, 1.4, 3.1, 2.2, ">3"],
    "b": [310, 240, 400, None, 260, 180, "<200", 150, 210, 120],
    "count": [0, 2, 1, 0, 3, 1, None, 4, 7, 2],
    "real": [-1.2, 0.4, 0.1, -0.6, 0.9, "<-1", 1.5, 2.2, None, 1.1],
    "titre": ["<10", 10, 20, 10, 40, 20, 80, 40, ">160", 80],
    "binary": [0, 0, 1, 0, 0, 1, None, 1, 1, 0],
    "other": [0, 1, 1, 0, 0, 1, 1, 0, 1, 1],
}
KINDS = {"count": "count", "real": "real", "titre": "titre", "binary": "binary", "other": "binary"}
CORRELATION = np.array([
    [1, 0.7, -0.5, 0.3], [0.7, 1, -0.2, 0.55], [-0.5, -0.2, 1, -0.4], [0.3, 0.55, -0.4, 1]
])  # fmt: skip
CENTRE, SPREAD = np.array([0.2, 5.5, 0.6, 0.3]), np.array([0.5, 0.35, 0.8, 1.2])


def trial_of(*endpoints, columns=COLUMNS, **options):
    kinds = {name: KINDS[name] for name in endpoints if name in KINDS}
    with warnings.catch_warnings(action="ignore", category=cd.DataWarning):
        frame = pd.DataFrame(columns)
        return cd.read_trial(frame, dose="dose", endpoints=endpoints, kinds=kinds, **options)


def fixed_draws(endpoints, names, doses=1, copies=1, correlation=CORRELATION):
    """Copies of one draw, with the named marginals and copula, alike on every dose."""
    size = len(endpoints)
    source = named_endpoints(endpoints, {name: KINDS[name] for name in endpoints if name in KINDS})
    model = GeneralModel(priors=cd.GeneralPriors(), families=Families.of(), source=source)
    spread = np.where([KINDS.get(name) == "binary" for name in endpoints], 1, SPREAD[:size])
    posterior = {
        "centre": np.tile(CENTRE[:size], (1, copies, doses, 1)),
        "spread": np.tile(spread, (1, copies, doses, 1)),
        "tau": np.tile(
            2 / np.pi * np.arcsin(correlation[np.triu_indices(size, 1)]), (1, copies, 1)
        ),
    }
    return model.draws(posterior, np.full(copies, model.candidates.index(tuple(names)))), source
