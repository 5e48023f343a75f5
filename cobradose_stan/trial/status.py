"""What is known of a value."""

import numpy as np

from ..arguments import Array

# A censored value's status is also the side of its limit.
OBSERVED, BELOW, ABOVE, MISSING = 0, -1, 1, 2
# Words in a trial's ledger and notes by which rules know a doubt, in saved fits too.
BOTH_CENSORED = "missing, as baseline and follow-up are both censored on the same side"
CENSORED_BASELINE = ", as its baseline is censored"
CODED_TITRE = "often stands for"


def is_censored(status: Array) -> Array:
    """Return where a value is known only to lie beyond a limit."""
    return np.abs(status) == 1
