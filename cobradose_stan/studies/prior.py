"""What the priors imply before there are any data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import pair, resolve_seed, whole_number
from ..families.candidates import CopulaList, MarginalList
from ..inference.endpoints import positive_endpoints
from ..inference.events import EventsLike, parse_events
from ..inference.predictive import event_probabilities, one_patient_each
from ..inference.summaries import summarise
from ..models.choice import choose_model
from ..models.paper.priors import Priors


def prior_predictive(
    priors: Priors | None = None,
    events: EventsLike = None,
    *,
    endpoints: Sequence[str] = ("y1", "y2"),
    marginals: MarginalList = None,
    copulas: CopulaList = None,
    invert: bool = False,
    level: float = 0.95,
    draws: int = 20_000,
    seed: int | None = None,
) -> pd.DataFrame:
    """Return what the priors alone imply, for any one dose: the doses are alike beforehand.

    Parameters
    ----------
    priors : Priors, optional
        By default the paper's.
    events : optional
        As for `Fit.predict`.
    endpoints : pair of str
        The names that the events use.
    marginals, copulas : optional
        As for `fit`.
    invert : bool
        Whether the priors describe 1 / y1. The results are on your scale either way.
    level : float
        The credible level.
    draws : int
    seed : int, optional

    Returns
    -------
    DataFrame
        ``quantity, name, estimate, lower, upper``. The quantities are "value", one patient's
        endpoint, estimated by its median; "probability", of an event; and "gain", the difference
        in that probability between two doses. The last two are estimated by their means.
    """
    if not isinstance(invert, bool):
        raise ValueError(f"invert must be True or False, as there are no data, not {invert!r}.")
    endpoints, n = pair("endpoints", endpoints), whole_number("draws", draws, most=10**7)
    source = positive_endpoints(endpoints)
    chosen = choose_model(
        source, priors=priors, marginals=marginals, copulas=copulas, invert=invert
    )
    parsed, rng = parse_events(events, source), np.random.default_rng(resolve_seed(seed))
    sample = chosen.prior_draws(n, 2, rng)

    probability, labels = event_probabilities(sample, parsed, rng), [e.label for e in parsed]
    parts: dict[str, tuple[Any, Any, Any]] = {
        "value": (endpoints, one_patient_each(sample, rng)[:, 0], np.median),
        "probability": (labels, probability[:, 0], np.mean),
        "gain": (labels, probability[:, 1] - probability[:, 0], np.mean),
    }
    rows = []
    for quantity, (names, x, centre) in parts.items():
        # Values can be far too large to square, and only their quantiles are wanted.
        with np.errstate(over="ignore"):
            summary = summarise(x, level)
        columns = names, centre(x, axis=0), summary.lower, summary.upper
        rows += [(quantity, *row) for row in zip(*columns, strict=True)]
    return pd.DataFrame(rows, columns=["quantity", "name", "estimate", "lower", "upper"])
