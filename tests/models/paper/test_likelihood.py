import itertools

import numpy as np
import pytest

from cobradose_stan.models.paper.likelihood import log_likelihood
from cobradose_stan.trial.status import ABOVE, BELOW, MISSING, OBSERVED
from tests import oracle
from tests.helpers import CANDIDATES


@pytest.mark.parametrize("model", CANDIDATES, ids=lambda m: "-".join(m.names))
def test_each_term_is_an_integral_of_the_joint_density(model):
    y, mean, cv, tau = np.array([0.8, 1.1]), np.array([1.2, 0.9]), np.array([0.6, 0.35]), 0.45
    status = np.array(list(itertools.product([OBSERVED, BELOW, ABOVE, MISSING], repeat=2)))
    ranges = [{OBSERVED: v, BELOW: (0, v), ABOVE: (v, np.inf), MISSING: (0, np.inf)} for v in y]
    expected = [
        oracle.integral(model.names, (ranges[0][a], ranges[1][b]), mean, cv, tau) for a, b in status
    ]
    parameters = np.tile(mean, (1, 16, 1)), np.tile(cv, (1, 16, 1)), np.full((1, 16), tau)
    found = log_likelihood(model, np.tile(y, (16, 1)), status, *parameters)
    np.testing.assert_allclose(np.exp(found[0]), expected, rtol=1e-5)
