"""The compiled special functions, against SciPy's and mpmath's."""

import mpmath
import numpy as np
import pytest
from scipy import special

numba = pytest.importorskip("numba")

from cobradose_stan.models.general.quick import copulas, numerics  # noqa: E402


def each(function, values):
    @numba.njit
    def call(x):
        return function(x)

    return np.array([call(x) for x in values])


def test_exp_and_log_have_ten_digits():
    x = np.concatenate([np.linspace(-700, 700, 1001), np.linspace(-1, 1, 301)])
    np.testing.assert_allclose(each(copulas.plain_exp, x), np.exp(x), rtol=1e-10)
    y = np.concatenate(
        [np.exp(x), 1 + np.geomspace(1e-12, 0.5, 40), 1 - np.geomspace(1e-12, 0.5, 40)]
    )
    np.testing.assert_allclose(each(copulas.plain_log, y), np.log(y), rtol=1e-10)


def test_scores_and_tails_invert_each_other_far_out():
    z = np.linspace(-35, 35, 1400)
    tail = -np.sign(z) * special.ndtr(-np.abs(z))
    np.testing.assert_allclose(each(numerics.tail_of, z), tail, rtol=1e-11)
    np.testing.assert_allclose(each(numerics.score_of, tail), z, rtol=1e-12)


def test_the_gammas_constants_hold_at_any_shape():
    shapes = np.geomspace(1e-3, 1e9, 60)
    with mpmath.workdps(40):
        exact = [
            [mpmath.log(a) - mpmath.digamma(a), a * mpmath.log(a) - a - mpmath.loggamma(a)]
            for a in map(mpmath.mpf, shapes)
        ]
    found = each(numerics.gamma_constants, shapes)
    np.testing.assert_allclose(found, np.array(exact, float), rtol=1e-9, atol=1e-9)
