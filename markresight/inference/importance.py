"""Integration over a few coefficients by importance sampling on fixed quasi-random points."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import gammaincinv, ndtri, softmax

from ..errors import FitWarning

FREEDOM = 4  # of the Student proposal, whose heavy tails cover a skewed target
ENOUGH = 1000  # effective points
MOST_POINTS = 2**15


def importance_sample(log_density: Callable[[np.ndarray], np.ndarray], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (rows) and log weights that stand for a density, whose mass lies within some units of 0.

    The proposal is fitted to the density in rounds. The same density always gives the same points.
    """
    if size == 0:
        return np.zeros((1, 0)), np.zeros(1)
    centre, root = np.zeros(size), 1.5 * np.eye(size)

    def weighted(count: int) -> tuple[np.ndarray, np.ndarray]:
        standard, log_proposal = _student_points(size, count)
        points = centre + standard @ root.T
        return points, np.concatenate(
            [log_density(part) for part in np.split(points, max(count // 2048, 1))]
        ) - log_proposal

    count, settled = 1 << int(np.log2(128 * size) + 1), 0
    for _ in range(40):
        points, log_weights = weighted(count)
        # Flattening the weights moves the proposal only as far as its points can vouch for.
        power = 1.0
        while _effective(power * log_weights) < count / 10 and power > 1e-8:
            power *= 0.6
        weights = softmax(power * log_weights)
        centre = weights @ points
        root = np.linalg.cholesky((weights * (points - centre).T) @ (points - centre) + 1e-12 * np.eye(size))
        settled += power > 0.3
        if settled == 2:
            break
    count = 2048
    points, log_weights = weighted(count)
    if _effective(log_weights) < ENOUGH:
        points, log_weights = weighted(min(count << int(np.log2(ENOUGH / _effective(log_weights)) + 1), MOST_POINTS))
    if _effective(log_weights) < ENOUGH / 5:
        message = (
            "The posterior could be integrated only roughly, so its limits may be off by some percent. Use fewer "
            "coefficients."
        )
        warnings.warn(message, FitWarning, stacklevel=2)
    return points, log_weights


def _effective(log_weights: np.ndarray) -> float:
    return float(1 / (softmax(log_weights) ** 2).sum())


@cache
def _student_points(size: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.stats import qmc

    uniform = np.clip(qmc.Sobol(size + 1, seed=0).random(count), 1e-12, 1 - 1e-12)
    points = ndtri(uniform[:, 1:]) * np.sqrt(FREEDOM / (2 * gammaincinv(FREEDOM / 2, uniform[:, :1])))
    return points, -(FREEDOM + size) / 2 * np.log1p((points**2).sum(axis=1) / FREEDOM)
