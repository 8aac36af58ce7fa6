"""The 95% intervals of error rates, which hold for any number of errors.

Trials are independent, but the bits of a trial are not: one wrong symbol may cost one bit, or half
of them. A run that has met no large burst looks better than its link is, and nothing in the run
shows it. So the upper end counts one more trial, with the largest burst that the link makes, and
the lower end one more without errors. For frame error rates, that is Clopper and Pearson's method.
The largest burst is found in a few extra trials at Shannon's limit.
"""

import math
from typing import Any

import numpy as np

_TAIL = 0.025
_DEVIATIONS = np.linspace(-16, 16, 3001)


def _beta_quantile(a: float, b: float, share: float) -> float:
    """Return the value below which this share of the distribution Beta(a, b) lies.

    The density is summed over the logarithm of the odds, where it is a smooth bell.
    """
    logs = math.log(a / b) + math.sqrt(1 / a + 1 / b) * _DEVIATIONS
    heights = -a * np.logaddexp(0, -logs) - b * np.logaddexp(0, logs)
    weights = np.exp(heights - heights.max())
    below = (weights.cumsum() - weights / 2) / weights.sum()
    return 1 / (1 + math.exp(-np.interp(share, below, logs)))


def _end(counts: Any, share: float) -> float:
    """Return a quantile of the mean errors in a trial, if each trial is given a random weight.

    `counts[k]` trials have k errors. The weights are uniform among those that add up to 1. The mean
    is taken to have the beta distribution of the same variance, as it does if k is only 0 or 1.
    """
    values = np.linspace(0, 1, len(counts))
    mean = float(np.average(values, weights=counts))
    if np.count_nonzero(counts) > 1:
        variance = np.average((values - mean) ** 2, weights=counts) / (counts.sum() + 1)
        trials = mean * (1 - mean) / variance - 1
        mean = _beta_quantile(mean * trials, (1 - mean) * trials, share)
    return mean * (len(counts) - 1)


def interval(errors: Any, burst: int) -> tuple[float, float]:
    """Return the 95% interval of the mean errors in a trial, given the count for each trial.

    `burst` is the most errors that a trial is known to get, apart from these trials.
    """
    hopeful = np.bincount(errors, minlength=burst + 1)
    wary = hopeful.copy()
    hopeful[0] += 1
    wary[-1] += 1
    return _end(hopeful, _TAIL), _end(wary, 1 - _TAIL)
