"""Whether the general model's priors suit the data."""

import numpy as np

from ...cautions import Caution
from ...errors import PriorWarning
from ...trial.trial import Trial
from .hierarchy import endpoint_priors
from .priors import GeneralPriors

# How many of the prior's standard deviations make a conflict.
FAR = 4


def prior_cautions(trial: Trial, priors: GeneralPriors) -> list[Caution]:
    """Say where an endpoint's values lie far outside the range given for its typical value."""
    cautions = []
    each = zip(trial.endpoints, endpoint_priors(priors, trial), trial.values.T, strict=True)
    for name, own, y in each:
        y = y[y > own.kind.floor]
        if own.kind.levels or not len(y):
            continue
        mean, sd = own.level
        # Between its quartiles, so that neither a placebo nor an outlier raises an alarm.
        low, high = np.quantile(own.kind.to_link(y), [0.25, 0.75])
        if low > mean + FAR * sd or high < mean - FAR * sd:
            start, end = own.typical_value
            message = (
                f"{name} is typically {np.median(y):.3g}, far outside the prior's typical_value of "
                f"{start:g} to {end:g}. The prior will pull the results. Check the units, or leave "
                "typical_value at its default."
            )
            plain = (
                f"The analysis expected {name} to be about {start:g} to {end:g}, but it is "
                f"typically {np.median(y):.3g}, so the estimates are distorted."
            )
            action = "The analyst should check the units, and widen that expectation."
            cautions.append(Caution(message, PriorWarning, plain=plain, action=action, grave=True))
    return cautions
