"""Whether a user's Stan code has the likelihood of the Python families."""

import numpy as np
from scipy import special

from ..arguments import Array
from ..cautions import Caution

TOLERANCE = 0.02
# The stock gamma's score is a fitted curve, whose small errors add up over patients.
PER_PATIENT = 1e-3


def _difference(ours: Array, theirs: Array, patients: int) -> str:
    gap = np.abs(special.softmax(ours, axis=1) - special.softmax(theirs, axis=1)).max()
    if not gap < TOLERANCE:
        return f"model probabilities differ from Python's by up to {gap:.2f}"
    # The probabilities cannot show an error that all the candidates share. Their total can, and
    # gives no weight to the hopeless candidates, which the two sides may clamp differently.
    total, stated = (special.logsumexp(x, axis=1) for x in (ours, theirs))
    size = np.median(np.abs(stated - total))
    # A program may drop a constant, or output the log probabilities themselves.
    constant = np.ptp(stated - total) < TOLERANCE < np.ptp(total) / 50
    normalised = ours.shape[1] > 1 and np.abs(stated).max() < 1e-6
    if size < TOLERANCE + PER_PATIENT * patients or constant or normalised:
        return ""
    return f"log likelihoods differ from Python's by about {size:.2g}"


def likelihood_cautions(ours: Array, theirs: Array, patients: int) -> list[Caution]:
    """Compare Python's (draws, candidates) log weights with the program's."""
    difference = _difference(ours, theirs, patients)
    caution = Caution(
        f"The Stan program's {difference}, and predictions use the Python families. Check the "
        "order of log_model_weight, and run check_family on your own families. A change to the "
        "likelihood needs a family.",
        UserWarning,
        plain="The custom code that fitted the model disagrees with the code that predicts.",
        action="The analyst should correct the custom code.",
        grave=True,
    )
    return [caution] if difference else []
