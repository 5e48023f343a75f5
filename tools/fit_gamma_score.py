"""Fit the polynomial behind `gamma_score` and print stan/functions/gamma_table.stan.

    python tools/fit_gamma_score.py > stan/functions/gamma_table.stan

The coordinates here must match those in stan/functions/gamma.stan.
"""

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]
DEGREE_T, DEGREE_W = 10, 8


def exact_points() -> tuple[Array, Array, Array]:
    """Return cv, normal score and eta on a grid that reaches past the promised range."""
    grid = np.meshgrid(np.geomspace(0.003, 12, 90), np.linspace(-12, 12, 241))
    cv, score = (axis.ravel() for axis in grid)
    shape = cv**-2
    lower = special.gammaincinv(shape, special.ndtr(score))
    x = np.where(score < 0, lower, special.gammainccinv(shape, special.ndtr(-score)))
    # Where x underflows, P(shape, x) is its first series term.
    series = (special.log_ndtr(score) + special.gammaln(shape + 1)) / shape
    log_ratio = np.where(x < 1e-30, series, np.log(np.maximum(x, 1e-300))) - np.log(shape)
    return cv, score, np.sign(log_ratio) * np.sqrt(2 * (np.expm1(log_ratio) - log_ratio))


def to_powers(degree: int) -> Array:
    """Return the matrix that turns Chebyshev coefficients into those of plain powers."""
    columns = [chebyshev.cheb2poly(unit) for unit in np.eye(degree + 1)]
    return np.column_stack([np.pad(c, (0, degree + 1 - len(c))) for c in columns])


def fit_table() -> Array:
    """Return coefficients of (2w - 1)^row t^column, by weighted least squares."""
    cv, score, eta = exact_points()
    w = cv / np.hypot(cv, 3.25)
    v = (eta + 2.25) / (1.6 + 0.3 * cv)
    t = v / (1.5 + np.hypot(1, v))
    basis = chebyshev.chebvander2d(2 * w - 1, t, [DEGREE_W, DEGREE_T]) * w[:, None]
    weight = np.select([cv < 3.2, cv < 5.2], [1, 0.1], 0.002)
    weight *= np.where(abs(score) < 6.2, 1, 0.02)
    solution = np.linalg.lstsq(basis * weight[:, None], (score - eta / cv) * weight)[0]
    return to_powers(DEGREE_W) @ solution.reshape(DEGREE_W + 1, -1) @ to_powers(DEGREE_T).T


def main() -> None:
    """Print the Stan function."""
    rows = []
    for row in fit_table():
        lines = [", ".join(f"{c:.10e}" for c in row[i : i + 4]) for i in range(0, len(row), 4)]
        rows.append("    [" + ",\n     ".join(lines) + "]")
    print("// Written by tools/fit_gamma_score.py: do not edit.\n")
    print("/** Coefficients of gamma_score's correction: powers of 2w - 1 down, of t across. */")
    print("matrix gamma_score_table() {\n  return [\n" + ",\n".join(rows) + "\n  ];\n}")


if __name__ == "__main__":
    main()
