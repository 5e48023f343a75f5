import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal

from cobradose_stan.inference.mixing import rhat_and_ess


@pytest.mark.parametrize("draws", [200, 301])
def test_rhat_and_ess_are_arvizs(draws):
    noise = np.random.default_rng(1).standard_normal((4, 2, draws))
    memories = (0, 0.5, 0.9, 0.5)
    values = np.exp([signal.lfilter([1], [1, -m], x) for m, x in zip(memories, noise, strict=True)])
    values[3, 1] *= 2
    rhat, ess = rhat_and_ess(values)
    np.testing.assert_allclose(rhat, array_stats.rhat(values, method="z_scale"), rtol=1e-9)
    # ArviZ adds one more lag at the end of its sum.
    np.testing.assert_allclose(ess, array_stats.ess(values, method="bulk"), rtol=0.05)
