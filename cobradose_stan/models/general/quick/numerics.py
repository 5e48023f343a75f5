"""Special functions and small matrices, for compiled code. SciPy's could not be cached."""

from math import copysign, erfc, log, pi, sqrt

from ....arguments import Array
from .compiling import inlined, inner

TINY = 1e-280
# Wichura's (1988) AS 241: numerators and denominators, highest power first.
# fmt: off
CENTRAL = (
    (2.5090809287301227e3, 3.3430575583588128e4, 6.7265770927008701e4, 4.5921953931549871e4,
     1.3731693765509461e4, 1.9715909503065514e3, 1.3314166789178438e2, 3.3871328727963666),
    (5.2264952788528546e3, 2.8729085735721943e4, 3.9307895800092711e4, 2.1213794301586596e4,
     5.3941960214247511e3, 6.8718700749205791e2, 4.2313330701600911e1, 1.0),
)
NEAR = (
    (7.7454501427834141e-4, 2.2723844989269185e-2, 2.4178072517745061e-1, 1.2704582524523684,
     3.6478483247632046, 5.7694972214606914, 4.6303378461565453, 1.4234371107496836),
    (1.0507500716444168e-9, 5.4759380849953449e-4, 1.5198666563616457e-2, 1.4810397642748007e-1,
     6.8976733498510000e-1, 1.6763848301838038, 2.0531916266377588, 1.0),
)
FAR = (
    (2.0103343992922881e-7, 2.7115555687434876e-5, 1.2426609473880784e-3, 2.6532189526576123e-2,
     2.9656057182850489e-1, 1.7848265399172913, 5.4637849111641144, 6.6579046435011038),
    (2.0442631033899398e-15, 1.4215117583164459e-7, 1.8463183175100547e-5, 7.8686913114561326e-4,
     1.4875361290850615e-2, 1.3692988092273581e-1, 5.9983220655588794e-1, 1.0),
)
# fmt: on


@inlined
def tail_of(score: float) -> float:
    """Return a normal score's smaller tail: positive if that is below it, and negative if above."""
    return copysign(0.5 * erfc(abs(score) * sqrt(0.5)) + TINY, -score)


@inlined
def _rational(terms: tuple[tuple[float, ...], ...], x: float) -> float:
    top = bottom = 0.0
    for i in range(8):
        top, bottom = top * x + terms[0][i], bottom * x + terms[1][i]
    return top / bottom


@inner
def score_of(tail: float) -> float:
    """Invert `tail_of`."""
    gap = 0.5 - abs(tail)
    if gap <= 0.425:
        return copysign(gap * _rational(CENTRAL, 0.180625 - gap * gap), -tail)
    root = sqrt(-log(abs(tail)))
    return copysign(_rational(NEAR, root - 1.6) if root <= 5 else _rational(FAR, root - 5), -tail)


@inner
def gamma_constants(shape: float) -> tuple[float, float]:
    """Return log(a) - digamma(a) and a log(a) - a - lgamma(a), by Stirling's series."""
    large, product, slope = shape, 1.0, 0.0
    while large < 7:
        product, slope, large = product * large, slope * large + product, large + 1
    r = 1 / large**2
    offset = 0.5 / large + r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))
    constant = -(1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / large
    if large > shape:
        shrink = log(shape / large)
        offset += shrink + slope / product
        constant += shape * shrink + large - shape
        for _ in range(round(large - shape)):
            product /= large
    return offset, constant + 0.5 * log(large * product**2 / (2 * pi))


@inner
def cholesky(a: Array, n: int) -> float:
    """Factor a's first n rows in their lower triangle, and return the log root determinant.

    The diagonal gets the factor's reciprocals, which is what solving needs.
    """
    total, product = 0.0, 1.0
    for i in range(n):
        left = a[i, i]
        for j in range(i):
            entry = a[i, j]
            for k in range(j):
                entry -= a[i, k] * a[j, k]
            a[i, j] = entry = entry * a[j, j]
            left -= entry * entry
        a[i, i] = 1 / sqrt(left)
        product *= left
        if not 1e-100 < product < 1e100:
            total, product = total + log(product), 1.0
    return 0.5 * (total + log(product))


@inner
def invert(a: Array, n: int, root: Array, inverse: Array) -> float:
    """Invert a's first n rows, spoiling `a` and `root`, and return a's log root determinant."""
    log_root = cholesky(a, n)
    for i in range(n):
        root[i, i] = a[i, i]
        for j in range(i):
            entry = 0.0
            for k in range(j, i):
                entry -= a[i, k] * root[k, j]
            root[i, j] = entry * a[i, i]
    for i in range(n):
        for j in range(i + 1):
            entry = 0.0
            for k in range(i, n):
                entry += root[k, i] * root[k, j]
            inverse[i, j] = inverse[j, i] = entry
    return log_root


@inner
def departures_of(x: Array, factor: Array, solved: Array, n: int, unit: Array) -> None:
    """Set `unit` to L' x - solved: standard normal, if x is normal with precision L L'."""
    for i in range(n):
        entry = x[i] / factor[i, i] - solved[i]
        for j in range(i + 1, n):
            entry += factor[j, i] * x[j]
        unit[i] = entry


@inner
def solve_back(unit: Array, factor: Array, solved: Array, n: int, x: Array) -> None:
    """Undo `departures_of`."""
    for i in range(n - 1, -1, -1):
        entry = solved[i] + unit[i]
        for j in range(i + 1, n):
            entry -= factor[j, i] * x[j]
        x[i] = entry * factor[i, i]
