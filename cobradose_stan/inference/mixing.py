"""R-hat and effective sample sizes of many quantities at once.

A simulated trial cannot afford ArviZ's, which take one quantity at a time. These are the same:
split chains of normal scores (Vehtari et al. 2021).
"""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from ..arguments import Array


@lru_cache(maxsize=8)
def _normal_scores(count: int) -> Array:
    return special.ndtri((np.arange(count) + 0.625) / (count + 0.25))


def rhat_and_ess(values: Array) -> tuple[Array, Array]:
    """Return each quantity's bulk R-hat and ESS, given (quantities, chains, draws) with no ties."""
    half = values.shape[2] // 2
    halves = np.concatenate([values[..., :half], values[..., -half:]], axis=1)
    pooled = halves.reshape(len(values), -1)
    scores: Array = np.empty(pooled.shape)
    np.put_along_axis(scores, pooled.argsort(axis=1), _normal_scores(pooled.shape[1]), axis=1)
    scores = scores.reshape(halves.shape)

    means, length = scores.mean(axis=2, keepdims=True), fft.next_fast_len(2 * half, real=True)
    power = np.abs(fft.rfft(scores - means, length)) ** 2
    covariance = fft.irfft(power.mean(axis=1), length)[:, :half] / half
    within = covariance[:, :1] * half / (half - 1)
    total = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (within - covariance) / total
    correlation[:, 0] = 1
    # Geyer's sum over pairs of lags, while they are positive and falling.
    pairs = correlation[:, : half - 1 : 2] + correlation[:, 1::2]
    time = 2 * np.minimum.accumulate(pairs, axis=1).clip(min=0).sum(axis=1) - 1
    count = pooled.shape[1]
    return np.sqrt(total / within)[:, 0], count / np.maximum(time, 1 / np.log10(count))
